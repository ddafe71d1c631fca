package raven

import (
	"math"
	"time"
)

const (
	// sampleSize is how many entries are drawn in the search for a victim.
	sampleSize = 16
	// poolSize is how many runners-up are carried into the next search.
	poolSize = 8
	// maxItems bounds the resident set, whatever the sizes.
	maxItems = 1 << 30
)

type candidate struct {
	ref   ref
	score float64
}

// pool holds the lowest scores found, ascending.
type pool struct {
	best [poolSize]candidate
	n    int
}

func (p *pool) has(r ref) bool {
	for _, c := range p.best[:p.n] {
		if c.ref == r {
			return true
		}
	}
	return false
}

func (p *pool) offer(c candidate) {
	if p.n < poolSize {
		p.n++
	} else if c.score >= p.best[poolSize-1].score {
		return
	}
	i := p.n - 1
	for ; i > 0 && p.best[i-1].score > c.score; i-- {
		p.best[i] = p.best[i-1]
	}
	p.best[i] = c
}

// Admit offers an item. If ok, it is resident, in place of any item with its
// Key, and the victims no longer are. If not, nothing has changed.
func (c *Cache) Admit(now time.Time, it Item) (victims []Item, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.demand.pace.advance(now)
	if it.Size < 0 || it.Size > c.room(it.Replica) {
		return nil, false
	}
	s, e := &c.resident, c.entryFor(it)
	old := s.byKey[it.Key]
	if old != 0 {
		s.setAside(old)
	}
	if ok = c.makeRoom(&e); !ok {
		for _, r := range c.doomed {
			s.putBack(r)
		}
		if old != 0 {
			s.putBack(old)
		}
		return nil, false
	}
	if old != 0 {
		s.drop(old)
	}
	victims = c.evictDoomed()
	s.add(e)
	return victims, true
}

// Shrink evicts the least valuable items until at least bytes are freed or
// none is left, and returns them.
func (c *Cache) Shrink(now time.Time, bytes int64) []Item {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.demand.pace.advance(now)
	c.doomed = c.doomed[:0]
	for bytes > 0 {
		v := c.victim(false, nil)
		if v.ref == 0 {
			break
		}
		c.doom(v.ref)
		bytes -= c.resident.at(v.ref).size
	}
	return c.evictDoomed()
}

func (c *Cache) room(replica bool) int64 {
	if replica {
		return int64(float64(c.options.Capacity) * c.options.ReplicaShare)
	}
	return c.options.Capacity
}

// entryFor returns an item's entry, with whatever is known of its requests.
func (c *Cache) entryFor(it Item) entry {
	e := newEntry(it)
	if r := c.resident.byKey[it.Key]; r != 0 {
		e.setUsage(c.resident.at(r).usage())
	} else if u, ok := c.reuse.recall(it.Key); ok {
		e.setUsage(u)
	} else {
		e.setUsage(usage{last: c.clock, count: 1})
	}
	if c.byRecency() {
		e.last = c.clock
	}
	return e
}

func (c *Cache) byRecency() bool { return c.options.Policy == LRU || c.options.Policy == Highest }

// lacks reports whether e would overfill the cache, or the replicas' share.
func (c *Cache) lacks(e *entry) (room, replicaRoom bool) {
	s := &c.resident
	return e.size > c.room(false)-s.used() || len(s.byKey)-len(c.doomed) >= maxItems,
		e.shelf == replicaShelf && e.size > c.room(true)-s.shelves[replicaShelf].bytes
}

// makeRoom sets victims aside, lowest score first, until e fits, and reports
// whether e is worth more than they are: the sliding window of size-weighted
// popularity. Raven compares profit per byte, where that paper adds scores up.
func (c *Cache) makeRoom(e *entry) bool {
	c.doomed = c.doomed[:0]
	var score, lost, freed float64
	for {
		full, replicasFull := c.lacks(e)
		if !full && !replicasFull {
			return true
		}
		v := c.victim(replicasFull, e)
		if v.ref == 0 {
			return false
		}
		if !c.byRecency() {
			score = c.score(e, nil)
			size := float64(max(c.resident.at(v.ref).size, 1))
			limit := score
			if c.options.Policy == SWP {
				lost += v.score
			} else {
				freed += size
				lost += v.score * size
				limit *= max(freed, float64(e.size))
			}
			if lost > limit {
				return false
			}
		}
		c.doom(v.ref)
	}
}

func (c *Cache) doom(r ref) {
	c.resident.setAside(r)
	c.doomed = append(c.doomed, r)
}

func (c *Cache) evictDoomed() []Item {
	if len(c.doomed) == 0 {
		return nil
	}
	victims := make([]Item, len(c.doomed))
	for i, r := range c.doomed {
		e := c.resident.at(r)
		victims[i] = e.item()
		if e.ladder == 0 && !c.byRecency() {
			*c.reuse.ghost(e.key) = e.usage()
		}
		c.resident.drop(r)
	}
	c.doomed = c.doomed[:0]
	return victims
}

// victim returns the entry to go next, or none. Scores drift together, so
// none is stored: each search scores a random sample, the oldest of each
// shelf, and the runners-up of the last search.
func (c *Cache) victim(replicasOnly bool, newcomer *entry) candidate {
	s, p, first := &c.resident, &c.pools[0], segmentShelf
	if replicasOnly {
		p, first = &c.pools[1], replicaShelf
	}
	if c.byRecency() {
		return c.leastRecent(first)
	}
	consider := func(r ref) {
		if r != 0 && !p.has(r) && s.present(r) && int(s.at(r).shelf) >= first {
			p.offer(candidate{r, c.score(s.at(r), newcomer)})
		}
	}
	earlier := *p
	p.n = 0
	for _, runnerUp := range earlier.best[:earlier.n] {
		consider(runnerUp.ref)
	}
	total := 0
	for i := first; i < shelves; i++ {
		total += len(s.shelves[i].available())
	}
	for i := first; i < shelves; i++ {
		members := s.shelves[i].available()
		if total <= 2*sampleSize {
			for _, r := range members {
				consider(r)
			}
			continue
		}
		consider(s.shelves[i].oldest)
		for range (sampleSize*len(members) + total - 1) / total {
			consider(members[c.demand.random.below(len(members))])
		}
	}
	if p.n == 0 {
		return candidate{}
	}
	return p.best[0]
}

func (c *Cache) leastRecent(firstShelf int) candidate {
	s := &c.resident
	least := candidate{score: math.Inf(1)}
	for i := firstShelf; i < shelves; i++ {
		r := s.shelves[i].oldest
		// Those set aside are moved out of the way of the next search. Recency
		// refuses nothing, so their order no longer matters.
		for n := s.shelves[i].aside; n > 0 && !s.present(r); n-- {
			s.touch(r)
			r = s.shelves[i].oldest
		}
		if r != 0 && s.present(r) && s.at(r).last < least.score {
			least = candidate{r, s.at(r).last}
		}
	}
	return least
}
