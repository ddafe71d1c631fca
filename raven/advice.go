package raven

import (
	"math/bits"
	"slices"
	"time"
)

// Advice is what an object's home knows of it, and the node that keeps it cannot:
// the home hears of every request that is not a local hit.
type Advice struct {
	// Uses counts the recent requests, and Gap is their mean distance: in visits to
	// the title for a segment, and in seconds for a plain object.
	Uses uint8
	Gap  float64
	// Sources has a bit for each rung of the segment that other nodes hold as the
	// origin sent it.
	Sources uint64
}

// Advise returns what this node has seen of an object's requests. The caller fills in
// Sources, which only the catalog knows.
func (c *Cache) Advise(now time.Time, r Request) Advice {
	c.lock()
	defer c.mu.Unlock()
	c.advance(now)
	if r.isSegment() {
		u := c.demand.segments.get(Place(r.Ladder.ID, r.Segment))
		return Advice{Uses: u.count, Gap: float64(u.gap)}
	}
	u := c.absentPlain.get(r.Key)
	return Advice{Uses: u.count, Gap: float64(u.gap) / c.turnover.speed()}
}

func (r Request) isSegment() bool { return r.Ladder != nil && r.Ladder.ID != 0 && r.Segment >= 0 }

// Heed takes the home's advice on an object that this node holds or is about to get.
func (c *Cache) Heed(now time.Time, r Request, a Advice) {
	c.lock()
	defer c.mu.Unlock()
	c.advance(now)
	if !(a.Gap >= 0 && a.Gap < 1e30) {
		return
	}
	a.Uses = min(a.Uses, mostUses)
	if !r.isSegment() {
		if c.resident.byKey[r.Key] == 0 && a.Uses > c.absentPlain.get(r.Key).count {
			c.absentPlain.put(r.Key, usage{c.clock, float32(a.Gap * c.turnover.speed()), a.Uses})
		}
		return
	}
	place, d := Place(r.Ladder.ID, r.Segment), &c.demand
	if a.Uses > d.segments.get(place).count {
		d.segments.put(place, usage{d.describe(r.Ladder).visitClock, float32(a.Gap), a.Uses})
	}
	c.elsewhere.put(place, bits.Len64(a.Sources)-1)
}

// sourceTable remembers the highest source that other nodes held of a segment, when
// the home last said. A slot's low bits are that rung plus one, and the rest are a tag
// taken from the segment's place.
type sourceTable []uint32

const sourceRungBits = 7

func (t sourceTable) find(place uint64) (slot *uint32, tag uint32) {
	return &t[place&uint64(len(t)-1)], uint32(place>>32) >> sourceRungBits
}

// top returns -1 if no source is known.
func (t sourceTable) top(place uint64) int {
	if slot, tag := t.find(place); *slot>>sourceRungBits == tag {
		return int(*slot&(1<<sourceRungBits-1)) - 1
	}
	return -1
}

func (t sourceTable) put(place uint64, top int) {
	if slot, tag := t.find(place); top >= 0 || *slot>>sourceRungBits == tag {
		*slot = tag<<sourceRungBits | uint32(top+1)
	}
}

// growFor doubles the table by the rule of usageTable.growFor.
func (t *sourceTable) growFor(items int) {
	if len(*t) < items*slotsPerItem && len(*t) < mostSlots {
		*t = slices.Concat(*t, *t)
	}
}
