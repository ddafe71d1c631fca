package raven

import "time"

// A miss is fetched and kept by the viewer's node, unless room is so much cheaper
// at the object's home that sending it on from there pays. That is how a node
// with few viewers lends its disk.

// Bid is what a missing object is worth to the viewer's node. Its rates are per
// second, since nodes count requests differently.
type Bid struct {
	Price float64 // the score of what it would evict; 0 while there is room
	Share float64 // the node's part of the object's requests
	Stay  float64 // how long what it admits stays, in seconds
}

func (c *Cache) bid(e *entry) Bid {
	speed := c.turnover.speed()
	b := Bid{Share: c.localShare(e), Stay: c.turnover.stay(c.options.Capacity) / speed}
	// The gap that an eviction has left is no room to offer.
	if full, _ := c.lacks(e); full || c.room(false)-c.resident.used() < c.room(false)/256 {
		b.Price = c.priceOfRoom(false) * speed
	}
	return b
}

// Bid values a miss at the viewer's node, for the home's Outbids.
func (c *Cache) Bid(now time.Time, r Request) Bid {
	c.lock()
	defer c.mu.Unlock()
	c.advance(now)
	e := c.expectedEntry(r)
	return c.bid(&e)
}

// Outbids reports whether this node, the home, should fetch and keep an object
// that the cluster lacks, in place of the viewer's node.
func (c *Cache) Outbids(now time.Time, r Request, asker Bid) bool {
	c.lock()
	defer c.mu.Unlock()
	if c.options.Policy == Highest {
		return true // all rungs are made from one source
	}
	if asker.Price == 0 {
		return false
	}
	c.advance(now)
	e, peerCost := c.expectedEntry(r), c.options.PeerCost
	own := c.bid(&e)
	if c.byRecency() {
		// Caches whose oldest items are about equally old act as one LRU.
		const nearlyEqual = 0.1
		return own.Price < asker.Price*(1-min(peerCost, nearlyEqual))
	}
	demand := c.score(&e, nil) / max(c.saved(&e, own.Share), 1e-9) * c.turnover.speed()
	// gain is what the main copy at one node earns, with a replica at the other if that pays.
	gain := func(main, other Bid) float64 {
		return max(demand*c.saved(&e, main.Share)-main.Price, 0) + max(demand*other.Share*peerCost-other.Price, 0)
	}
	// The dearer the transfer, the less is lost by waiting for the home's own viewer.
	saving := (gain(own, asker) - gain(asker, own)) * max(own.Stay, asker.Stay) * (1 - peerCost)
	return saving > c.bySize(peerCost, &e)
}
