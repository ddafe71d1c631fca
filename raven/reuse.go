package raven

import "math"

// usage is the record of one object's own requests, on the Cache's clock.
type usage struct {
	last  float64
	gap   float32 // running mean between requests
	count uint8   // up to mostUses
}

const (
	mostUses = 32
	// useClasses are the objects requested once, twice, three times, and more.
	useClasses = 4
)

func (u *usage) note(clock float64) {
	if u.count > 0 {
		u.gap += (float32(clock-u.last) - u.gap) / float32(u.count)
	}
	u.last, u.count = clock, min(u.count+1, mostUses)
}

// provenRate is a rate that the object's requests have shown beyond chance.
func (u *usage) provenRate(clock float64) float64 {
	if u.count < 10 {
		return 0
	}
	gap := float64(u.gap) + 1
	silence := (clock - u.last) / (3 * gap)
	return (1 - 3/math.Sqrt(float64(u.count))) / gap / (1 + silence*silence)
}

// ghosts remembers the usage of objects that are not resident, in a table of
// fixed size where a newcomer takes the place of whatever hashes alike.
type ghosts struct {
	size  uint64
	slots []ghost // made on first use
}

type ghost struct {
	key uint64
	usage
}

func (g *ghosts) of(key uint64) *usage {
	if g.slots == nil {
		g.slots = make([]ghost, g.size)
	}
	slot := &g.slots[mix(key)&(g.size-1)]
	if slot.key != key {
		*slot = ghost{key: key}
	}
	return &slot.usage
}

func (g *ghosts) recall(key uint64) (usage, bool) {
	if g.slots == nil {
		return usage{}, false
	}
	slot := g.slots[mix(key)&(g.size-1)]
	return slot.usage, slot.key == key && slot.count > 0
}

// reuse values objects that belong to no known title, by recency and by how
// often objects with as many requests have come back. If all come back, that
// is LRU; in a flood of unique URLs, a first request is worth next to nothing.
type reuse struct {
	classes [useClasses]struct{ entered, returned, gaps float64 }
	// lately is the share of new objects that come back, over the last hundred or so.
	lately float64
}

func useClass(u *usage) int { return min(max(int(u.count), 1), useClasses) - 1 }

func (r *reuse) note(u *usage, clock float64) {
	const quick, memory = 1.0 / 128, 1 << 14
	switch u.count {
	case 0:
		r.lately = max(r.lately*(1-quick), 1e-9)
	case 1:
		r.lately = min(r.lately+quick, 1)
	}
	if u.count > 0 {
		c := &r.classes[useClass(u)]
		c.returned++
		c.gaps += clock - u.last
	}
	u.note(clock)
	c := &r.classes[useClass(u)]
	if c.entered++; c.entered > memory {
		c.entered, c.returned, c.gaps = c.entered/2, c.returned/2, c.gaps/2
	}
}

func (r *reuse) returns(class int) float64 {
	c := r.classes[class]
	return min((c.returned+1)/(c.entered+2), 1)
}

func (r *reuse) rate(u *usage, clock float64) float64 {
	class, age := useClass(u), clock-u.last
	c := r.classes[class]
	usual := (c.gaps + c.entered + 1) / (c.returned + 1)
	gap := usual
	if class > 0 {
		gap = (usual + float64(u.count-1)*float64(u.gap)) / float64(u.count)
	}
	// The longer it is overdue, the likelier it is one that never comes back.
	returns, overdue := min(r.returns(class), 0.99), age/(2*max(gap, usual))
	waiting := returns / (1 + overdue*overdue)
	return waiting / (waiting + 1 - returns) / (gap + age + 1)
}

// doubt discounts a new object at the start of a flood, before the long record
// that rate relies on has caught up with it.
func (r *reuse) doubt() float64 { return min(4*r.lately/r.returns(0), 1) }
