package editions

import (
	"sync/atomic"
	"time"

	"ravencache/internal/percore"
)

const (
	maxChanges = 1 << 16
	// transit is how long news may take between nodes. Two times that are closer may be of one change.
	transit = time.Second
)

// change says that a scope's copies from before a time hold former content.
type change struct {
	at time.Time
	// asked is when the manifest that showed it was requested. A manifest from before then is a former one.
	asked time.Time
	// stamp orders the changes of one scope among nodes, whose clocks may be wrong. Times
	// cannot, since they travel as ages and so grow with each hop.
	stamp int64
}

// changes are read by every request, so they have a lock of their own.
type changes struct {
	exist atomic.Bool

	mu      percore.RWMutex
	byScope *journal[change]
	// watched has scopes of the segments that each manifest names, by its key's hash.
	watched *journal[[]uint64]
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func (c *changes) of(scope uint64) change {
	if known := c.byScope.get(scope); known != nil {
		return *known
	}
	return change{}
}

func (c *changes) since(key string) time.Time {
	if !c.exist.Load() {
		return time.Time{}
	}
	defer c.mu.RLock().Unlock()
	since := c.of(everything).at
	for scope := range scopesAround(key) {
		since = later(since, c.of(scope).at)
	}
	if scopes := c.watched.get(hashOf(key)); scopes != nil {
		for _, scope := range *scopes {
			since = later(since, c.of(scope).asked)
		}
	}
	return since
}

// earliest is the time since which all the scopes have changed.
func (c *changes) earliest(scopes []uint64) (at time.Time) {
	defer c.mu.RLock().Unlock()
	for i, scope := range scopes {
		if changed := c.of(scope).at; i == 0 || changed.Before(at) {
			at = changed
		}
	}
	return at
}

func (c *changes) watch(key string, scopes []uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.watched.put(hashOf(key), scopes)
}

// raise notes a change that this node has found.
func (c *changes) raise(scopes []uint64, asked, at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, scope := range scopes {
		if known := c.of(scope); at.After(known.at) {
			c.put(scope, change{at, later(asked, known.asked), max(known.stamp+1, at.UnixNano())})
		}
	}
}

// merge takes a peer's change. Each node ends with the highest stamp and the latest time.
func (c *changes) merge(scope uint64, theirs change) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch known := c.of(scope); {
	case theirs.stamp > known.stamp:
		c.put(scope, change{later(theirs.at, known.at), later(theirs.asked, known.asked), theirs.stamp})
	case theirs.stamp < known.stamp && theirs.at.After(known.at.Add(transit)): // found during a split, by a slow clock
		c.put(scope, change{theirs.at, theirs.asked, known.stamp + 1})
	}
}

// put never forgets a change: one that makes room comes to cover everything.
func (c *changes) put(scope uint64, next change) {
	c.exist.Store(true)
	for evicted := c.byScope.put(scope, next); evicted != nil; {
		floor := c.of(everything)
		evicted = c.byScope.put(everything, change{later(floor.at, evicted.at), later(floor.asked, evicted.asked), max(floor.stamp+1, evicted.stamp)})
	}
}

func (c *changes) last() int64 {
	defer c.mu.RLock().Unlock()
	return c.byScope.last
}
