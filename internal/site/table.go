// Package site maps requests to configured origins, and origins' URLs back to
// the node.
package site

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/access"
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
	Gate *access.Gate
	// Delay is that of its origins, as this node sees it.
	Delay   origin.Delay
	Fetches *stats.SiteFetches

	prefix  string // without a final slash
	keys    keyRules
	origins []origin.Server
	client  *origin.Client
}

// Table is an immutable set of sites.
type Table struct {
	sites       []*Site // the most specific first
	guarded     []*Site // those with a gate
	ignoreQuery []string
	publicURL   string
}

// NewTable builds the sites. Those that old also has keep what was learned of them.
func NewTable(c *config.Config, old *Table, counters *stats.Counters) (*Table, error) {
	t := &Table{ignoreQuery: c.Cache.IgnoreQuery, publicURL: strings.TrimSuffix(c.PublicURL, "/")}
	verified := access.NewMemory() // a new one, so that a key that was removed lets nobody in
	for _, configured := range c.AllSites() {
		s, err := newSite(configured, t.ignoreQuery, verified, counters)
		if err != nil {
			return nil, err
		}
		if old != nil && old.Named(s.Name) != nil {
			s.Traits = old.Named(s.Name).Traits
		}
		t.sites = append(t.sites, s)
		if s.Gate != nil {
			t.guarded = append(t.guarded, s)
		}
	}
	slices.SortStableFunc(t.sites, func(a, b *Site) int {
		return cmp.Or(min(len(b.Hosts), 1)-min(len(a.Hosts), 1), len(b.prefix)-len(a.prefix))
	})
	return t, nil
}

func newSite(c config.Site, ignoreQuery []string, verified *access.Memory, counters *stats.Counters) (s *Site, err error) {
	s = &Site{Site: c, prefix: strings.TrimSuffix(c.Prefix, "/"), Traits: NewTraits()}
	if s.origins, err = origin.ParseServers(c.Origins); err != nil {
		return nil, err
	}
	if s.keys, err = newKeyRules(c.Upstream, ignoreQuery); err != nil {
		return nil, err
	}
	if c.Token.IsRequired() {
		scheme, err := c.Token.Scheme()
		if err != nil {
			return nil, fmt.Errorf("token: %w", err)
		}
		s.Gate = access.NewGate(c.Token.ParameterName(), scheme, verified)
	}
	s.setIdentity(ignoreQuery)
	s.Fetches = counters.FetchesOf(s.Name)
	s.client, err = origin.NewClient(s.origins, c.Upstream, counters, s.Fetches)
	return s, err
}

// Label names the site for people: by its hosts and prefix, or else by its origin.
func (s *Site) Label() string {
	if len(s.Hosts) == 0 && s.prefix == "" {
		return s.origins[0].Host
	}
	return strings.Join(s.Hosts, ",") + s.prefix
}

// OriginHealth describes the site's origins.
func (s *Site) OriginHealth() []origin.Health { return s.client.Health() }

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
func (t *Table) Match(host, target string) (best *Site) {
	bestRank := otherHost
	for _, s := range t.sites {
		if rank := s.rankFor(host); rank > bestRank && s.Takes(target) {
			best, bestRank = s, rank
		}
	}
	return best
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
