package raven

import "time"

// One copy of an object is its main copy, and is valued as if there were no
// other. The rest are replicas, which save only bytes between nodes. So the main
// copy never counts on a replica, and two nodes cannot both leave it to the other.

// saved is the part of a request's cost that a copy saves, on average, if a given
// share of the requests are this node's own.
func (c *Cache) saved(e *entry, local float64) float64 {
	if e.shelf == replicaShelf {
		return local * c.options.PeerCost
	}
	return 1 - (1-local)*c.options.PeerCost
}

// WantsReplica reports whether a node that got an object from a peer should offer
// it to Admit as a replica. It estimates Admit's answer, without a search for victims.
func (c *Cache) WantsReplica(now time.Time, r Request) bool {
	c.lock()
	defer c.mu.Unlock()
	if c.room(true) <= 0 || c.options.PeerCost == 0 {
		return false
	}
	c.demand.pace.advance(now)
	e := c.expectedEntry(r)
	e.shelf = replicaShelf
	full, replicasFull := c.lacks(&e)
	return !full && !replicasFull || e.size <= c.room(true) && c.score(&e, nil) > c.priceOfRoom(replicasFull)
}

// expectedEntry describes an object that has not arrived yet.
func (c *Cache) expectedEntry(r Request) entry {
	// The size of a plain object is not known, and matters little.
	const usualSize = 1 << 20
	it := Item{Key: r.Key, Size: min(usualSize, c.options.Capacity/64+1)}
	if r.Ladder != nil && r.Ladder.ID != 0 {
		if t := c.demand.describe(r.Ladder); r.Rung >= 0 && r.Rung < len(t.bins) {
			it.Ladder, it.Segment, it.Rung, it.Size = t.ID, r.Segment, uint8(r.Rung), 1
			if r.Segment >= 0 {
				it.Size = int64(r.Ladder.segmentBytes(r.Rung))
			}
		}
	}
	return c.entryFor(it)
}

// SetReplica makes a resident item a replica, or the main copy. It reports
// whether the item is resident.
func (c *Cache) SetReplica(key uint64, replica bool) bool {
	c.lock()
	defer c.mu.Unlock()
	r := c.resident.byKey[key]
	if r == 0 {
		return false
	}
	e := *c.resident.at(r)
	if shelf := shelfFor(e.ladder, replica); shelf != e.shelf {
		c.resident.remove(key)
		e.shelf = shelf
		c.add(e)
	}
	return true
}
