package raven

import (
	"math"
	"time"
)

// turnover measures how fast a cache's clock runs, and how fast its room is used anew.
type turnover struct {
	// Recent requests, seconds of play and admitted bytes, which all fade alike.
	ticks, seconds, admitted float64
	// The cache's clock and the seconds of play when those were last brought up to date.
	clock, at float64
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

// stay is how long an admitted item is kept, in requests, by Little's law.
func (t *turnover) stay(capacity int64) float64 {
	return float64(capacity) * (t.ticks + 1) / (t.admitted + 1)
}

// advance brings the measures of time up to now.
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
	p := &c.poolOf(replicasOnly).price
	p.notes, p.uses = min(p.notes+1, memory), 0
	p.mean += (v.score - p.mean) / float64(p.notes)
}

// priceOfRoom is what an item must score to be admitted to a full cache. A node
// that admits little looks for a victim now and then, since scores fade.
func (c *Cache) priceOfRoom(replicasOnly bool) float64 {
	const usesOfANote = 8
	p := &c.poolOf(replicasOnly).price
	if p.uses++; p.notes == 0 || p.uses > usesOfANote {
		c.notePrice(replicasOnly, c.victim(replicasOnly, nil))
	}
	return p.mean
}
