package raven

const (
	// useClasses are the objects requested once, twice, three times, and more.
	useClasses = 4
	// reuseMemory is the number of objects at which a class's counts are halved.
	reuseMemory = 1 << 14
)

// reuse values objects that belong to no known title, by recency and by how
// often objects with as many requests have come back. If all come back, that
// is LRU; in a flood of unique URLs, a first request is worth next to nothing.
type reuse struct {
	classes [useClasses]struct{ entered, returned, gaps float64 }
	// lately is the share of new objects that come back, over the last hundred or so.
	lately float64
	first  firstReturns
}

func useClass(u *usage) int { return min(max(int(u.count), 1), useClasses) - 1 }

func (r *reuse) note(u *usage, clock float64) {
	const quick = 1.0 / 128
	switch u.count {
	case 0:
		r.lately = max(r.lately*(1-quick), 1e-9)
		r.first.enter()
	case 1:
		r.lately = min(r.lately+quick, 1)
		r.first.comeBack(clock - u.last)
	}
	if u.count > 0 {
		c := &r.classes[useClass(u)]
		c.returned++
		c.gaps += clock - u.last
	}
	u.note(clock)
	c := &r.classes[useClass(u)]
	if c.entered++; c.entered > reuseMemory {
		c.entered, c.returned, c.gaps = c.entered/2, c.returned/2, c.gaps/2
	}
}

func (r *reuse) returns(class int) float64 {
	c := r.classes[class]
	return min((c.returned+1)/(c.entered+2), 1)
}

// usualGap returns how long the objects of a class take to come back.
func (r *reuse) usualGap(class int) float64 {
	c := r.classes[class]
	return (c.gaps + c.entered + 1) / (c.returned + 1)
}

// skew is near 1 where some objects are lastingly more popular than others: those
// requested often come back much sooner than new ones, and nearly all of them
// do. It is 0 where all are alike, or popularity passes quickly.
func (r *reuse) skew() float64 {
	const often = useClasses - 1
	sooner := 1 - 2*r.usualGap(often)/r.usualGap(0)
	lasting := 1 - 3*(1-r.returns(often))
	return max(sooner, 0) * max(lasting, 0)
}

// rate returns an object's expected requests per request.
func (r *reuse) rate(u *usage, clock float64) float64 {
	class, age := useClass(u), clock-u.last
	if class == 0 {
		if rate := r.first.rate(age); rate > 0 {
			return rate
		}
	}
	// An object's own gaps soon outweigh the usual one, which mixes the bursts of
	// live segments with the steady demand for a title's opening.
	const usualWeight = 0.25
	ownGaps := float64(max(u.count, 1) - 1)
	gap := (usualWeight*r.usualGap(class) + ownGaps*float64(u.gap)) / (usualWeight + ownGaps)

	// The longer it is overdue, the likelier it is one that never comes back.
	returns, overdue := min(r.returns(class), 0.99), age/(2*gap)
	waiting := returns / (1 + overdue*overdue)
	comesBack := waiting / (waiting + 1 - returns)

	// Where objects differ, the wait so far is only one more gap among the others.
	// Where they are alike, it is all that tells them apart.
	return comesBack / (gap + age/(1+r.skew()*ownGaps) + 1)
}

// doubt discounts a new object at the start of a flood, before the long record
// that rate relies on has caught up with it.
func (r *reuse) doubt() float64 { return min(4*r.lately/r.returns(0), 1) }
