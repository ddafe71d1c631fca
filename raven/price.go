package raven

import (
	"math"
	"time"
)

// turnover measures how fast a cache's clock runs, and how fast its room is used anew.
type turnover struct {
	ticks, seconds, admitted float64
	clock, at                float64 // when they were last brought up to date
}

func (t *turnover) advance(clock, seconds float64) {
	const memory = 1 << 15 // requests
	if passed := clock - t.clock; passed >= epoch || t.ticks < epoch {
		left := math.Exp2(-passed / memory)
		t.ticks, t.seconds, t.admitted = t.ticks*left+passed, t.seconds*left+seconds-t.at, t.admitted*left
		t.clock, t.at = clock, seconds
	}
}

// speed is in requests a second.
func (t *turnover) speed() float64 { return (t.ticks + 1) / (t.seconds + 1) }

// stay is by Little's law, in requests.
func (t *turnover) stay(capacity int64) float64 {
	return float64(capacity) * (t.ticks + 1) / (t.admitted + 1)
}

func (c *Cache) advance(now time.Time) {
	c.demand.pace.advance(now)
	c.turnover.advance(c.clock, c.demand.pace.seconds)
}

// price is the running mean of victims' scores.
type price struct {
	mean        float64
	notes, uses int // uses are since the last note
}

// notePrice takes in a victim. Under LRU its score is that of an item with one
// request in the victim's time.
func (c *Cache) notePrice(replicasOnly bool, v candidate) {
	const memory = 32
	if v.ref != 0 && c.byRecency() {
		v.score = c.bySize(1/(1+c.clock-v.score), c.resident.at(v.ref))
	}
	p := &c.pools[int(indicator(replicasOnly))].price
	p.notes, p.uses = min(p.notes+1, memory), 0
	p.mean += (v.score - p.mean) / float64(p.notes)
}

// priceOfRoom is what an item must score to be admitted to a full cache. A node
// that admits little looks for a victim now and then, since scores fade.
func (c *Cache) priceOfRoom(replicasOnly bool) float64 {
	const usesOfANote = 8
	p := &c.pools[int(indicator(replicasOnly))].price
	if p.uses++; p.notes == 0 || p.uses > usesOfANote {
		c.notePrice(replicasOnly, c.victim(replicasOnly, nil))
	}
	return p.mean
}
