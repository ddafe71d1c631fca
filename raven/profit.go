package raven

import "math"

// worth is what keeping an item is expected to save, in requests for its own
// size per request that the node counts.
type worth struct{ direct, indirect float64 }

// score is the profit per byte held. With Theta = -1 it is equations 2 and 3
// of the RAVEN paper; the exponent is that of size-weighted popularity.
func (c *Cache) score(e *entry, newcomer *entry) float64 {
	w := c.worth(e, newcomer)
	return c.bySize(w.direct+w.indirect, e)
}

func (c *Cache) bySize(score float64, e *entry) float64 {
	switch size := float64(max(e.size, 1)); c.options.Theta {
	case 0:
		return score
	case -1:
		return score / size
	default:
		return score * math.Pow(size, c.options.Theta)
	}
}

// titleOf returns the demand for an item's ladder, if the ladder is described.
func (c *Cache) titleOf(e *entry) *title {
	if e.ladder == 0 {
		return nil
	}
	if t := c.demand.titles.byID[e.ladder]; t != nil && int(e.rung) < len(t.bins) {
		return t
	}
	return nil
}

// localShare is the part of an item's requests that this node's own viewers make.
func (c *Cache) localShare(e *entry) float64 {
	if t := c.titleOf(e); t != nil {
		c.demand.rungMix(t)
		return float64(t.local[e.rung])
	}
	if e.shelf == replicaShelf {
		return 1 // its usage is mostly of own requests
	}
	return 1 - c.demand.local.passedPlain
}

// worth values an item as if the newcomer, if any, were resident too.
func (c *Cache) worth(e, newcomer *entry) (w worth) {
	d, u := &c.demand, e.usage()
	t := c.titleOf(e)
	if t == nil {
		return worth{direct: c.reuse.rate(&u, c.clock) * c.saved(e, c.localShare(e))}
	}
	visits := d.visitRate(t)
	if e.segment < 0 {
		// Every viewer and every transrate needs an init, and it is tiny.
		return worth{direct: (liveVisit*visits*c.segmentShare + c.reuse.rate(&u, c.clock) + 4*c.boosted(t)) * c.saved(e, c.localShare(e))}
	}
	mix, reach := d.rungMix(t), d.reach(t, e.segment)
	demand := c.scratch[:len(mix)]
	base := visits * reach
	for r, share := range mix {
		demand[r] = base * float64(share)
	}
	if !t.ladder.Live {
		demand[e.rung] = max(demand[e.rung], u.provenRate(c.clock)/c.segmentShare)
	}
	if c.options.Policy == Raven && (!d.noPosition || t.ladder.Live) {
		d.approaching(t, e.segment, mix, demand)
	}
	for r := range demand {
		demand[r] *= c.saved(e, float64(t.local[r]))
	}
	w.direct = demand[e.rung]
	if c.options.Policy == Raven && c.cores > 0 && t.ladder.Transratable && e.shelf != replicaShelf {
		w = c.marginal(t.ladder, e, newcomer, demand)
	}
	w.direct, w.indirect = w.direct*c.segmentShare, w.indirect*c.segmentShare
	if t.boost > 0 && e.shelf != replicaShelf {
		w.direct += c.boosted(t) * (1 + min(reach, 1)*float64(mix[e.rung]))
	}
	return w
}

// marginal discounts what the segment's other rungs would save anyway: a rung
// that a higher one can produce is worth less, and only the highest source
// earns from the rungs below it.
func (c *Cache) marginal(l *Ladder, e, newcomer *entry, demand []float64) worth {
	var held uint64
	topSource := c.elsewhere.top(Place(e.ladder, e.segment))
	if topSource == int(e.rung) {
		topSource = -1 // a replica of this one
	}
	note := func(_ ref, other *entry) {
		if other.key != e.key {
			held |= 1 << other.rung
			if !other.made {
				topSource = max(topSource, int(other.rung))
			}
		}
	}
	c.resident.relatives(e.ladder, e.segment, note)
	if newcomer != nil && newcomer.ladder == e.ladder && newcomer.segment == e.segment {
		note(0, newcomer)
	}
	// One more transrate also crowds out others, so it gains less than the
	// share of attempts that find CPU.
	available := c.foundCPU * c.foundCPU
	top := float64(max(l.Rungs[len(demand)-1].Kbps, 1))
	gain := func(rung int) float64 {
		processing := float64(l.Rungs[rung].Kbps) / top
		return available * c.options.Alpha / (c.options.Alpha + c.options.Beta*processing)
	}
	own := int(e.rung)
	w := worth{direct: demand[own]}
	if topSource > own {
		w.direct *= 1 - gain(own)
	}
	if e.made {
		return w
	}
	for r := 0; r < own && topSource < own; r++ {
		// The lower rung's size counts as Theta says: fully at 0, not at all at -1.
		size := float64(max(l.Rungs[r].Kbps, 1)) / float64(max(l.Rungs[own].Kbps, 1))
		profit := demand[r] * gain(r) * math.Pow(size, 1+c.options.Theta)
		if held>>r&1 != 0 || r < topSource {
			// Served already, but this source would let what serves it go.
			profit /= 2
		}
		w.indirect += profit
	}
	return w
}
