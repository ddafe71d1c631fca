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
	// ghosts is how many objects that are not resident are remembered.
	ghosts = 1 << 16
)

func (u *usage) note(clock float64) {
	if u.count > 0 {
		u.gap += (float32(clock-u.last) - u.gap) / float32(u.count)
	}
	u.last, u.count = clock, min(u.count+1, mostUses)
}

// provenRate is a rate that the object's requests have shown beyond chance.
func (u *usage) provenRate(clock float64) float64 {
	if u.count < 8 {
		return 0
	}
	gaps := float64(u.count - 1)
	return (gaps - 2.5*math.Sqrt(gaps)) / (gaps*float64(u.gap) + clock - u.last + 1)
}

// reuse values objects that belong to no known title, by recency and by how
// often objects with as many requests have come back. If all come back, that
// is LRU; in a flood of unique URLs, a first request is worth next to nothing.
type reuse struct {
	ghosts  []ghost // direct-mapped; made on first use
	classes [useClasses]struct{ entered, returned, gaps float64 }
}

type ghost struct {
	key uint64
	usage
}

func useClass(u *usage) int { return min(max(int(u.count), 1), useClasses) - 1 }

func (r *reuse) ghost(key uint64) *usage {
	if r.ghosts == nil {
		r.ghosts = make([]ghost, ghosts)
	}
	g := &r.ghosts[mix(key)%ghosts]
	if g.key != key {
		*g = ghost{key: key}
	}
	return &g.usage
}

func (r *reuse) recall(key uint64) (usage, bool) {
	if r.ghosts == nil {
		return usage{}, false
	}
	g := r.ghosts[mix(key)%ghosts]
	return g.usage, g.key == key && g.count > 0
}

func (r *reuse) note(u *usage, clock float64) {
	if u.count > 0 {
		c := &r.classes[useClass(u)]
		c.returned++
		c.gaps += clock - u.last
	}
	u.note(clock)
	c := &r.classes[useClass(u)]
	if c.entered++; c.entered > 1<<14 {
		c.entered, c.returned, c.gaps = c.entered/2, c.returned/2, c.gaps/2
	}
}

func (r *reuse) rate(u *usage, clock float64) float64 {
	c := r.classes[useClass(u)]
	returns := min((c.returned+1)/(c.entered+2), 1)
	gap := (c.gaps + c.entered + 1) / (c.returned + 1)
	if u.count > 1 {
		gap = float64(u.gap)
	}
	return returns / (gap + clock - u.last + 1)
}
