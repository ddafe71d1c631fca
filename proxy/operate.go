package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/raven"
	"ravencache/segcache"
)

// Locate reads an operator's reference: a path, a URL of the node, or a URL of
// an origin. The site is nil for a bare path.
func (p *Proxy) Locate(reference string) (s *site.Site, target string, err error) {
	table := p.settings.Load().Table
	if strings.HasPrefix(reference, "/") {
		return nil, reference, nil
	}
	if s, target = table.FromOrigin(nil, reference); s == nil {
		u, err := url.Parse(reference)
		if err != nil || u.Host == "" {
			return nil, "", errors.New(`give a path like "/films/a/", or a whole URL`)
		}
		target = u.RequestURI()
		if s = table.Match(u.Host, target); s == nil {
			return nil, "", errors.New("no site is configured for this host and path")
		}
	}
	return s, "/" + strings.TrimPrefix(target, "/"), nil
}

// own makes a request on the operator's behalf.
func (p *Proxy) own(ctx context.Context, reference string, header http.Header, why purpose) (*request, error) {
	r := &request{Settings: p.settings.Load(), ctx: ctx, began: time.Now(), purpose: why, header: header}
	s, target, err := p.Locate(reference)
	if err != nil {
		return nil, err
	}
	if r.site = s; s == nil {
		if r.site = r.Table.Match("", target); r.site == nil && len(r.Table.Sites()) == 1 && r.Table.Sites()[0].Takes(target) {
			r.site = r.Table.Sites()[0]
		}
	}
	if r.site == nil {
		return nil, errors.New("no site takes this path without a host; give a whole URL")
	}
	p.identify(r, site.WithoutCMCD(site.Escape(target)))
	return r, nil
}

// Title is a manifest that was fetched for warming.
type Title struct {
	Manifest *mpd.Manifest
	request  *request
}

const maxRedirects = 5

// FetchTitle gets and indexes a manifest, following redirects within the sites.
func (p *Proxy) FetchTitle(ctx context.Context, reference string, header http.Header) (*Title, error) {
	for range maxRedirects {
		r, err := p.own(ctx, reference, header, forWarming)
		if err != nil {
			return nil, err
		}
		a, err := p.obtain(r, wholeObject)
		if err != nil {
			return nil, err
		}
		if a.Manifest {
			if err := p.render(r, a); err != nil {
				return nil, err
			}
			if m := p.titles.Index.Manifest(r.key); m != nil {
				return &Title{m, r}, nil
			}
			return nil, errors.New("the manifest does not fit in cache.index_memory")
		}
		a.body.Close()
		if a.Status == http.StatusOK {
			return nil, errors.New("not a DASH manifest that this node understands")
		}
		if reference = r.follow(a.Header.Get("Location")); reference == "" {
			return nil, fmt.Errorf("the origin answers %d %s", a.Status, http.StatusText(a.Status))
		}
	}
	return nil, fmt.Errorf("more than %d redirects", maxRedirects)
}

// follow resolves a redirect to a reference, or to "" if it leaves the site.
func (r *request) follow(location string) string {
	key, ok := r.resolve(location)
	if !ok {
		return ""
	}
	_, target := site.SplitKey(key)
	if len(r.site.Hosts) > 0 {
		return "http://" + r.site.Hosts[0] + target
	}
	return target
}

// Warm brings one of a title's objects into the cluster, or with a range the
// blocks that hold it. It returns the bytes that the origin sent.
func (p *Proxy) Warm(ctx context.Context, t *Title, key, byteRange string, weight float64) (int64, error) {
	r := p.derive(t.request, key, forWarming)
	r.ctx, r.weight = ctx, weight
	r.byteRange, r.ranges = httpcache.ParseRange("bytes=" + byteRange)
	fetched, err := p.prefetch(r)
	p.counters.WarmBytes.Add(uint64(fetched))
	return fetched, err
}

// Explanation says why a URL is or is not cached on one node.
type Explanation struct {
	Node    string `json:"node"`
	Home    string `json:"home"`
	Cached  bool   `json:"cached"`
	Verdict string `json:"verdict"`

	Title   string `json:"title,omitempty"`
	Rung    string `json:"rung,omitempty"`
	Segment int64  `json:"segment"` // its position; -1 for an init or a plain object

	Bytes           int64             `json:"bytes"`
	AgeSeconds      float64           `json:"age_seconds"`
	LifetimeSeconds float64           `json:"lifetime_seconds"`
	TransratedFrom  string            `json:"transrated_from,omitempty"`
	Profit          raven.Explanation `json:"profit"`
}

// Explain reports on a URL for a request with the given header. It contacts nobody.
func (p *Proxy) Explain(reference string, header http.Header) (*Explanation, error) {
	r, err := p.own(p.ctx, reference, header, forSupport)
	if err != nil {
		return nil, err
	}
	e := &Explanation{Node: p.name, Home: p.name, Segment: -1}
	if home := p.cluster.Home(r.place(wholeObject)); home != nil && !p.expectsManifest(r) {
		e.Home = home.Name
	}
	item := r.item(&segcache.Head{})
	item.Key, item.Size = segcache.ID(r.key, ""), 1
	if r.ladder != nil {
		rung := r.segment.Ladder.Rungs[r.segment.Rung]
		e.Title, e.Rung, e.Segment = r.ladder.Title, rung.ID, item.Segment
		item.Size += int64(r.segment.Duration.Seconds() * float64(rung.Bandwidth) / 8)
	}
	f := p.lookup(r, wholeObject, r.began)
	if e.Cached = f.Object != nil; e.Cached {
		e.Bytes, e.TransratedFrom = f.Size, f.Header.Get(transratedFrom)
		e.AgeSeconds, e.LifetimeSeconds = f.Age(r.began).Seconds(), f.Lifetime.Seconds()
		if resident, ok := p.policy.Get(f.ID()); ok {
			item = resident
		}
	}
	e.Profit = p.policy.Explain(r.began, item)
	e.Verdict = p.verdictOn(r, f, e)
	return e, nil
}

func (p *Proxy) verdictOn(r *request, f found, e *Explanation) string {
	why, declined := p.declined.get(r.key)
	switch {
	case f.fresh && f.IsBlock():
		return "cached in blocks; the first is here and fresh"
	case f.fresh && !e.Profit.Resident:
		return "held in RAM only, and fresh"
	case f.fresh:
		return "cached and fresh"
	case e.Cached:
		return "cached but stale: the next request validates it with the origin"
	case declined:
		return "not cached: " + why
	case e.Home != p.name:
		return "not cached here: its home is " + e.Home
	case p.store.BannedSince(r.key, time.Time{}):
		return "not cached: not requested since a purge, or evicted"
	case e.Profit.Score < e.Profit.Threshold:
		return "not cached: its profit is below that of what it would evict"
	}
	return "not cached: not requested yet, or evicted"
}

// Holds reports whether a key is on this node's disk, under any usual variant.
func (p *Proxy) Holds(key string) (it raven.Item, ok bool) {
	for _, variant := range append(p.variants.Keys(), "") {
		if it, ok = p.policy.Get(segcache.ID(key, variant)); ok {
			break
		}
	}
	return it, ok
}
