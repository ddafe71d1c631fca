package node

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ravencache/internal/api"
	"ravencache/internal/site"
	"ravencache/internal/spelling"
	"ravencache/internal/stats"
	"ravencache/internal/wildcard"
)

const (
	methodTail = "tail"
	// These keep an answer within a peer's frame.
	longestURLShown    = 512
	longestMethodShown = 32
	mostTailed         = 4096
)

var isStatusFilter = regexp.MustCompile(`^[1-5]([0-9]{2}|xx)$`).MatchString

// Tail gathers from all nodes the requests since the cursors.
func (n *Node) Tail(ctx context.Context, q api.TailRequest) (api.Tail, error) {
	if err := n.completeFilters(&q); err != nil {
		return api.Tail{}, err
	}
	all, _ := n.ownTail(q)
	peers := n.cluster.Peers()
	for i, theirs := range askAll[api.Tail](ctx, peers, methodTail, q) {
		name := peers[i].Name
		if theirs == nil {
			all.Unreachable, all.Cursors[name] = append(all.Unreachable, name), q.Cursors[name]
			continue
		}
		all.Requests, all.Missed, all.Cursors[name] = append(all.Requests, theirs.Requests...), all.Missed+theirs.Missed, theirs.Cursors[name]
	}
	for _, name := range n.purges.Absent() {
		all.Unreachable, all.Cursors[name] = append(all.Unreachable, name), q.Cursors[name]
	}
	slices.SortStableFunc(all.Requests, func(a, b api.TailedRequest) int { return a.Time.Compare(b.Time) })
	return all, nil
}

// completeFilters refuses one that could match nothing, and turns sites into their names.
func (n *Node) completeFilters(q *api.TailRequest) error {
	for _, status := range q.Statuses {
		if !isStatusFilter(status) {
			return fmt.Errorf("%q is not a status; write it like 404 or 5xx", status)
		}
	}
	var routes []string
	for route := range stats.Routes {
		routes = append(routes, route.String())
	}
	for _, route := range q.Routes {
		if !slices.Contains(routes, route) {
			return fmt.Errorf("%q is not one of the routes %s", route, strings.Join(routes, ", "))
		}
	}
	if q.Path = wildcard.Rooted(q.Path); q.Path != "" && q.Path[0] != '/' {
		return fmt.Errorf("%q is not a path; write it like /films/ or *.mpd", q.Path)
	}
	var err error
	q.Sites, err = namesOfSites(n.settings.Load().Table.Sites(), q.Sites)
	return err
}

func namesOfSites(sites []*site.Site, wanted []string) (names []string, err error) {
	for _, text := range wanted {
		before := len(names)
		var known []string
		for _, s := range sites {
			if known = append(known, s.Label()); text == s.Name || text == s.Label() || text == s.Prefix || slices.Contains(s.Hosts, text) {
				names = append(names, s.Name)
			}
		}
		if len(names) == before {
			return nil, fmt.Errorf("%q is not one of the sites %s", text, strings.Join(known, ", "))
		}
	}
	return names, nil
}

func (n *Node) ownTail(q api.TailRequest) (api.Tail, error) {
	name := n.settings.Load().Name
	events, next, missed := n.counters.Feed.After(q.Cursors[name])
	tail := api.Tail{Requests: []api.TailedRequest{}, Cursors: map[string]int64{name: next}, Missed: missed, Unreachable: []string{}}
	for _, e := range events {
		switch {
		case !passesFilters(&e, &q):
		case len(tail.Requests) == mostTailed:
			tail.Missed++
		default:
			tail.Requests = append(tail.Requests, api.TailedRequest{
				Time: e.Began.Add(e.Took).UTC(), Node: name, Site: e.Site, Client: e.Client,
				Method: e.Method[:min(len(e.Method), longestMethodShown)], URL: shownURL(e.Target),
				Status: e.Status, Bytes: e.Bytes, Route: e.Route.String(), TookMs: milliseconds(e.Took), Aborted: e.Aborted,
			})
		}
	}
	return tail, nil
}

// shownURL leaves out the query, which may hold a token.
func shownURL(target string) string {
	path, _, _ := strings.Cut(target, "?")
	return path[:min(len(path), longestURLShown)]
}

func passesFilters(e *stats.Event, q *api.TailRequest) bool {
	takes := func(filter []string, forms ...string) bool {
		return len(filter) == 0 || slices.ContainsFunc(forms, func(form string) bool { return slices.Contains(filter, form) })
	}
	status := strconv.Itoa(e.Status)
	if !takes(q.Sites, e.Site) || !takes(q.Statuses, status, status[:1]+"xx") || !takes(q.Routes, e.Route.String()) {
		return false
	}
	path, wanted := spelling.Canonical(shownURL(e.Target)), spelling.CanonicalPrefix(q.Path)
	if wildcard.IsPattern(wanted) {
		return wildcard.MatchesTarget(wanted, path)
	}
	return q.Path == "" || strings.HasPrefix(path, wanted)
}
