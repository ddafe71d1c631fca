package proxy

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"time"

	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

// Explanation says why a URL is or is not cached on one node.
type Explanation struct {
	Node    string `json:"node"`
	Home    string `json:"home"`
	Key     string `json:"key"` // what is left of the URL under the site's rules
	Cached  bool   `json:"cached"`
	Verdict string `json:"verdict"`
	// Placement says why a copy lies on this node of a cluster.
	Placement string `json:"placement,omitempty"`

	Title string `json:"title,omitempty"`
	Rung  string `json:"rung,omitempty"` // its id in the manifest
	// RungRank is its place in the ladder, from 0 for the lowest rate.
	RungRank int   `json:"rung_rank"`
	RungKbps int   `json:"rung_kbps"`
	Segment  int64 `json:"segment"` // its position; -1 for an init or a plain object

	Bytes           int64             `json:"bytes"`
	AgeSeconds      float64           `json:"age_seconds"`
	LifetimeSeconds float64           `json:"lifetime_seconds"`
	TransratedFrom  string            `json:"transrated_from,omitempty"` // a rung's id
	Profit          raven.Explanation `json:"profit"`
}

// Explain reports on a URL for a request with the given header. It contacts nobody.
func (p *Proxy) Explain(reference string, header http.Header) (*Explanation, error) {
	r, err := p.admitter.admitOperator(p.node.tasks.Context(), p.settings.Load(), reference, header, peerproto.ForSupport)
	if err != nil {
		return nil, err
	}
	e := &Explanation{Node: p.node.name, Home: p.node.name, Key: r.key, Segment: -1}
	if home := p.node.cluster.Home(r.place(wholeObject)); home != nil && !r.expectsManifest {
		e.Home = home.Name
	}
	p.cache.explain(r, e)
	if e.Profit.Resident && len(p.node.cluster.Peers()) > 0 {
		e.Placement = placementOf(r, e)
	}
	return e, nil
}

func placementOf(r *request, e *Explanation) string {
	local, price := e.Profit.LocalShare, r.Cluster.PeerCost
	audience := fmt.Sprintf("this node's viewers make %.0f%% of the requests", 100*local)
	switch {
	case r.expectsManifest:
		return "each node keeps the manifests that its own viewers ask for"
	case e.Profit.Replica:
		return fmt.Sprintf("a replica, kept for the bytes between nodes that it saves at peer_cost %g: %s", price, audience)
	case e.TransratedFrom != "":
		return "the main copy, since it was made here: " + audience
	case e.Home == e.Node:
		return "the main copy, at its home, which keeps what its own viewers ask for first and lends room to fuller nodes: " + audience
	}
	return "the main copy, since it was first wanted here, or has outlasted that one: " + audience
}

func (c *cache) explain(r *request, e *Explanation) {
	item := r.item(&segcache.Head{})
	item.Key, item.Size = segcache.ID(r.key, ""), 1
	if ladder, _, _ := r.fileLadder(0); r.ladder != nil || ladder != nil {
		rung := r.segment.Ladder.Rungs[r.segment.Rung]
		e.Title, e.Rung, e.Segment = cmp.Or(r.ladder, ladder).Title, rung.ID, item.Segment
		e.RungRank, e.RungKbps = r.segment.Rung, rung.Bandwidth/1000
		item.Size += int64(r.segment.Duration.Seconds() * float64(rung.Bandwidth) / 8)
	}
	stored := c.lookupUnderAnyScheme(r)
	if e.Cached = stored.Object != nil; e.Cached {
		e.Bytes, e.TransratedFrom = stored.Size, stored.Header.Get(transratedFrom)
		e.AgeSeconds, e.LifetimeSeconds = stored.Age(r.began).Seconds(), stored.Lifetime.Seconds()
		if resident, ok := c.policy.Get(stored.ID()); ok {
			item = resident
		}
	}
	e.Profit = c.policy.Explain(r.began, item)
	e.Verdict = c.verdictOn(r, stored, e)
}

// lookupUnderAnyScheme also finds what viewers behind a balancer have fetched.
func (c *cache) lookupUnderAnyScheme(r *request) found {
	stored := c.lookup(r, r.began)
	for _, scheme := range [...]string{"https", "http"} {
		if stored.Object == nil {
			behindBalancer := *r
			behindBalancer.fields.Header = http.Header{forward.Proto: {scheme}}
			maps.Copy(behindBalancer.fields.Header, r.fields.Header)
			stored = c.lookup(&behindBalancer, r.began)
		}
	}
	return stored
}

func (c *cache) verdictOn(r *request, stored found, e *Explanation) string {
	why, declined := c.declined.Get(memo.Subject{Key: r.key})
	switch {
	case stored.fresh && stored.IsBlock():
		return "cached in blocks; the first is here and fresh"
	case stored.fresh && !e.Profit.Resident:
		return "held in RAM only, and fresh"
	case stored.fresh:
		return "cached and fresh"
	case e.Cached:
		return "cached but stale: the next request validates it with the origin"
	case declined:
		return "not cached: " + why
	case e.Home != e.Node:
		return "not cached here: a request would go to its home, " + e.Home + ", to find a copy"
	case c.store.BannedSince(r.key, time.Time{}):
		return "not cached: not requested since a purge, or evicted"
	case e.Profit.Score < e.Profit.Threshold:
		return "not cached: its profit is below that of what it would evict"
	}
	return "not cached: not requested yet, or evicted"
}

// Holds reports whether a key is on this node's disk, under any usual variant.
func (p *Proxy) Holds(key string) (it raven.Item, ok bool) {
	for _, variant := range append(p.cache.segmentVariants.Keys(), "") {
		if it, ok = p.cache.policy.Get(segcache.ID(key, variant)); ok {
			break
		}
	}
	return it, ok
}
