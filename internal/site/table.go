// Package site maps requests to configured origins, and origins' URLs back to
// the node.
package site

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/config"
	"ravencache/internal/origin"
	"ravencache/internal/spelling"
	"ravencache/internal/stats"
)

// Site is a part of the URL space and the origins behind it.
type Site struct {
	config.Site
	// Digest is equal on nodes that would key and fetch this site's URLs alike.
	Digest uint64
	Traits *Traits
	// Gate, if not nil, must let a viewer's request in before anything is looked up.
	Gate Gate

	prefix  string // without a final slash
	origins []origin.Server
	client  *origin.Client
}

// Gate is a site's access check.
type Gate interface {
	// Admit returns the target without the viewer's proof of access, and removes that
	// from the header too. What is left makes the key and reaches the origin. An
	// error's text is shown to the viewer.
	Admit(target string, header http.Header, now time.Time) (string, error)
}

// Table is an immutable set of sites.
type Table struct {
	sites       []*Site // the most specific first
	ignoreQuery []string
	publicURL   string
}

// NewTable builds the sites. Those that old also has keep what was learned of them.
func NewTable(c *config.Config, old *Table, counters *stats.Counters) (*Table, error) {
	t := &Table{ignoreQuery: c.Cache.IgnoreQuery, publicURL: strings.TrimSuffix(c.PublicURL, "/")}
	for _, configured := range c.AllSites() {
		s, err := newSite(configured, t.ignoreQuery, counters)
		if err != nil {
			return nil, err
		}
		if old != nil && old.Named(s.Name) != nil {
			s.Traits = old.Named(s.Name).Traits
		}
		t.sites = append(t.sites, s)
	}
	slices.SortStableFunc(t.sites, func(a, b *Site) int {
		return cmp.Or(min(len(b.Hosts), 1)-min(len(a.Hosts), 1), len(b.prefix)-len(a.prefix))
	})
	return t, nil
}

func newSite(c config.Site, ignoreQuery []string, counters *stats.Counters) (*Site, error) {
	s := &Site{Site: c, prefix: strings.TrimSuffix(c.Prefix, "/"), Traits: NewTraits()}
	var urls []string
	for _, text := range c.Origins {
		server, err := origin.ParseServer(text)
		if err != nil {
			return nil, err
		}
		s.origins, urls = append(s.origins, server), append(urls, server.String())
	}
	hash := func(parts ...[]string) uint64 { return xxhash.Sum64String(fmt.Sprintf("%q", parts)) }
	routing := append([]string{s.prefix, c.HostHeader, fmt.Sprint(c.StripPrefix)}, c.Hosts...)
	// The name starts every cache key, so another origin never gets this one's objects.
	if s.Name = strings.ToLower(c.Name); s.Name == "" {
		s.Name = fmt.Sprintf("site-%08x", uint32(hash(urls[:1], routing)))
	}
	s.Digest = hash(slices.Sorted(slices.Values(urls)), routing, slices.Sorted(slices.Values(ignoreQuery)),
		[]string{c.CORS, fmt.Sprint(c.StripCookies)})
	var err error
	s.client, err = origin.NewClient(s.origins, c.Upstream, counters)
	return s, err
}

// Fetch sends a request to the site's origins. Its target is the client's.
func (s *Site) Fetch(ctx context.Context, r origin.Request) (*http.Response, error) {
	if s.StripPrefix {
		r.Target = r.Target[len(s.prefix):]
	}
	if pass := r.OnInterim; pass != nil && s.StripCookies {
		r.OnInterim = func(interim origin.Interim) {
			delete(interim.Header, "Set-Cookie")
			pass(interim)
		}
	}
	resp, err := s.client.Do(ctx, r)
	if err == nil && s.StripCookies {
		delete(resp.Header, "Set-Cookie")
	}
	return resp, err
}

// Sites lists the sites.
func (t *Table) Sites() []*Site { return t.sites }

// Digest is equal on nodes whose sites all agree.
func (t *Table) Digest() (sum uint64) {
	for _, s := range t.sites {
		sum += s.Digest ^ xxhash.Sum64String(s.Name)
	}
	return sum
}

// Named finds a site, or returns nil.
func (t *Table) Named(name string) *Site {
	for _, s := range t.sites {
		if s.Name == name {
			return s
		}
	}
	return nil
}

// Match finds the site for a request's Host and target, or returns nil.
func (t *Table) Match(host, target string) *Site {
	for _, s := range t.sites {
		if (len(s.Hosts) == 0 || s.hasHost(host)) && s.Takes(target) {
			return s
		}
	}
	return nil
}

func (s *Site) hasHost(hostPort string) bool {
	name := hostName(hostPort)
	return slices.ContainsFunc(s.Hosts, func(h string) bool { return strings.EqualFold(h, name) })
}

func hostName(hostPort string) string {
	name := hostPort
	if host, _, err := net.SplitHostPort(hostPort); err == nil {
		name = host
	}
	return strings.TrimSuffix(name, ".")
}

// Takes reports whether a target lies within the site. Where the site is only a
// part of any origin, dot segments could lead out of it and are refused.
func (s *Site) Takes(target string) bool {
	if _, ok := under(target, s.prefix); !ok || !strings.HasPrefix(target, "/") {
		return false
	}
	confined := s.prefix != "" || slices.ContainsFunc(s.origins, func(o origin.Server) bool { return o.Base != "" })
	return !confined || !spelling.MayClimb(target)
}

// under cuts a directory, given without its final slash, from a target.
func under(target, directory string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(target, directory)
	return rest, ok && (rest == "" || rest[0] == '/' || rest[0] == '?')
}

// Close drops idle connections to the origins.
func (t *Table) Close() {
	for _, s := range t.sites {
		s.client.Close()
	}
}
