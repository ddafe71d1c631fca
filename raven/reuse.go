package raven

// useClasses are the objects requested once, twice, three times, and more.
const useClasses = 4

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
