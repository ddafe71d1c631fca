package raven

import "time"

// maxItems bounds the resident set, whatever the sizes.
const maxItems = 1 << 30

// Admit offers an item. If ok, it is resident, in place of any item with its
// Key, and the victims no longer are. If not, nothing has changed.
func (c *Cache) Admit(now time.Time, it Item) (victims []Item, ok bool) {
	c.lock()
	defer c.mu.Unlock()
	c.advance(now)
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
		if it.Ladder != 0 {
			c.refusedSegments.put(it.Key, e.usage())
		}
		c.doomed = c.doomed[:0]
		return nil, false
	}
	if old != 0 {
		s.drop(old)
	}
	victims = c.evictDoomed()
	c.add(e)
	c.turnover.admitted += float64(e.size)
	return victims, true
}

// Shrink evicts the least valuable items until at least bytes are freed or
// none is left, and returns them.
func (c *Cache) Shrink(now time.Time, bytes int64) []Item {
	c.lock()
	defer c.mu.Unlock()
	c.demand.pace.advance(now)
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
	} else if u := c.absentPlain.get(it.Key); u.count > 0 {
		e.setUsage(u)
	} else if u := c.refusedSegments.get(it.Key); u.count > 0 {
		u.note(c.clock)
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
	var lost, freed float64
	for {
		full, replicasFull := c.lacks(e)
		if !full && !replicasFull {
			return true
		}
		// Copies that were made replicas after their admission may have passed the cap.
		overCap := c.resident.shelves[replicaShelf].bytes > c.room(true)
		v := c.victim(replicasFull || overCap, e)
		if v.ref == 0 {
			return false
		}
		c.notePrice(replicasFull, v)
		if victim := c.resident.at(v.ref); !c.byRecency() && !overCap {
			gained := c.score(e, nil)
			if e.ladder == 0 && e.count == 1 && victim.ladder != 0 {
				gained *= c.reuse.doubt()
			}
			if size := float64(max(victim.size, 1)); c.options.Policy == SWP {
				lost += v.score
			} else {
				freed += size
				lost += v.score * size
				gained *= max(freed, float64(e.size))
			}
			if lost > gained {
				return false
			}
		}
		c.doom(v.ref)
	}
}

// doom sets an entry aside, to be evicted if the admission goes ahead.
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
			c.absentPlain.put(e.key, e.usage())
		}
		c.resident.drop(r)
	}
	c.doomed = c.doomed[:0]
	return victims
}
