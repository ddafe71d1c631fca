package proxy

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/proxy/internal/waits"
	"ravencache/segcache"
)

const (
	// claimLife is long enough for a fetch. A claim lasts that plus the catalog's delay.
	claimLife = 30 * time.Second
	maxClaims = 1 << 16
)

// claims say who is fetching an object, from the moment when the home decides that until
// the catalog shows it. They are what makes the cluster fetch once. A claim is a hint: it is
// not withdrawn when its fetch fails or is not kept. The next asker then finds nothing
// there, comes back, and takes the claim over.
type claims struct {
	// intents are this node's own requests that may be about to fetch.
	intents waits.Table

	mu     sync.Mutex
	byPeer *simplelru.LRU[uint64, claim]
}

type claim struct {
	node  string
	until time.Time
}

func newClaims() *claims {
	c := new(claims)
	c.byPeer, _ = simplelru.NewLRU[uint64, claim](maxClaims, nil)
	return c
}

// claimKey is the same for a whole object and its first block, as a lookup is.
func claimKey(r *request) string { return r.key + "\n" + r.blockSuffix(max(r.block, 0)) }

// fetcher is the peer that has claimed an object, or "".
func (c *claims) fetcher(key string, now time.Time) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.fetcherLocked(key, now)
}

// latestFetcher is fetcher for a claim so new that the catalog may not show its object yet.
func (c *claims) latestFetcher(key string, now time.Time) string {
	const usualFetch = 2 * time.Second
	return c.fetcher(key, now.Add(claimLife-usualFetch))
}

func (c *claims) fetcherLocked(key string, now time.Time) string {
	if held, ok := c.byPeer.Peek(segcache.ID(key, "")); ok && now.Before(held.until) {
		return held.node
	}
	return ""
}

// claimRequest asks to fetch an object.
type claimRequest struct {
	key        string
	node       string // "" for this one
	now, until time.Time
	// passedOver are the nodes whose claims do not count.
	passedOver []string
	// fetchingHere is asked last, under the lock.
	fetchingHere func() bool
}

// settle says who is to fetch: a node that is at it already, or else the one that asks. If
// that is this node, release ends its claim once its fill has begun.
func (c *claims) settle(q claimRequest) (fetcher string, release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	other := c.fetcherLocked(q.key, q.now)
	switch {
	case q.fetchingHere():
	case other != "" && !slices.Contains(q.passedOver, other):
		return other, nil
	case q.node != "":
		c.byPeer.Add(segcache.ID(q.key, ""), claim{q.node, q.until})
		return q.node, nil
	}
	c.byPeer.Remove(segcache.ID(q.key, ""))
	return "", c.intents.Begin(q.key)
}
