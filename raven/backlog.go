package raven

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/percore"
)

const (
	// A core tries for the Cache's lock each time that it has batchSize more requests to count,
	// and waits for it at longestBatch.
	batchSize    = 128
	longestBatch = 8 * batchSize
)

// backlog holds the requests that are yet to be counted. It opens when two cores meet at the
// Cache's lock, and every decision empties and closes it first, so none is made without them.
type backlog struct {
	_      percore.Padding
	open   atomic.Bool
	_      percore.Padding
	shards [percore.Shards]backlogShard
	merged []observation // under the Cache's lock
}

type backlogShard struct {
	mu      sync.Mutex
	waiting []observation
	_       percore.Padding
}

type observation struct {
	at time.Time
	Request
}

// add returns how many requests this core now has waiting.
func (b *backlog) add(o observation) int {
	s := &b.shards[percore.Shard()]
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting = append(s.waiting, o)
	if !b.open.Load() {
		b.open.Store(true)
	}
	return len(s.waiting)
}

// drain passes the requests on in the order of their times.
func (b *backlog) drain(count func(time.Time, Request)) {
	for i := range b.shards {
		s := &b.shards[i]
		s.mu.Lock()
		b.merged = append(b.merged, s.waiting...)
		s.waiting = s.waiting[:0]
		s.mu.Unlock()
	}
	slices.SortStableFunc(b.merged, func(x, y observation) int { return x.at.Compare(y.at) })
	for _, o := range b.merged {
		count(o.at, o.Request)
	}
	b.merged = b.merged[:0]
}

// Observe counts a request, whether it hits or not. The viewer's node calls it,
// and so does the peer that the request is passed to, with FromPeer. It
// allocates only for a ladder that is new or has changed.
func (c *Cache) Observe(now time.Time, r Request) {
	if !c.backlog.open.Load() && c.mu.TryLock() {
		defer c.mu.Unlock()
		c.observe(now, r)
		return
	}
	switch waiting := c.backlog.add(observation{now, r}); {
	case waiting >= longestBatch:
		c.mu.Lock()
	case waiting%batchSize != 0 || !c.mu.TryLock():
		return
	}
	defer c.mu.Unlock()
	c.backlog.drain(c.observe)
}

// lock takes c.mu and counts the waiting requests, for callers whose answer depends on them.
func (c *Cache) lock() {
	c.mu.Lock()
	if c.backlog.open.Load() {
		c.backlog.open.Store(false)
		c.backlog.drain(c.observe)
	}
}
