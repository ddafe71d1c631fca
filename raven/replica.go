package raven

import (
	"slices"
	"time"
)

const (
	// openingSeconds is how much of a title's start is worth a replica.
	openingSeconds = 10
	// hotShare is the share of requests whose titles are worth replicas.
	hotShare = 0.3
)

// hotSet finds the titles that draw the first hotShare of requests, from a
// sample of recent requests.
type hotSet struct {
	sample [256]*title
	taken  int
	due    float64

	cutoff    float64 // the least share of requests that a hot title has
	cutoffFor int     // taken, when cutoff was found
}

func (h *hotSet) note(t *title, weight float64) {
	const every = 13
	if h.due += weight; h.due >= every || h.taken < len(h.sample) {
		h.sample[h.taken%len(h.sample)] = t
		h.taken, h.due = h.taken+1, 0
	}
}

func (d *demand) isHot(t *title) bool {
	h := &d.hot
	if h.taken == 0 {
		return false
	}
	if h.taken-h.cutoffFor > min(h.taken/8, 64) {
		var all [len(h.sample)]float64
		shares := all[:min(h.taken, len(all))]
		for i := range shares {
			shares[i] = d.requestShare(h.sample[i])
		}
		slices.Sort(shares)
		h.cutoff, h.cutoffFor = shares[int(float64(len(shares))*(1-hotShare))], h.taken
	}
	// The title at the cutoff stays in while its share wavers.
	return d.requestShare(t) >= 0.95*h.cutoff
}

// WantsReplica reports whether a node that is not a segment's home should offer
// a copy to Admit: for the opening of an on-demand title (cache splitting) or
// a title among those that draw the first 30% of requests (two-phase
// placement), unless ReplicaShare is full of better ones.
func (c *Cache) WantsReplica(now time.Time, r Request) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	room := c.room(true)
	if room <= 0 || r.Ladder == nil || r.Ladder.ID == 0 {
		return false
	}
	d := &c.demand
	d.pace.advance(now)
	t := d.describe(r.Ladder)
	if r.Rung < 0 || r.Rung >= len(t.bins) {
		return false
	}
	opening := r.Segment < 0 || !r.Ladder.Live && float64(r.Segment)*t.segmentSeconds() < openingSeconds
	if !opening && !d.isHot(t) {
		return false
	}
	size := int64(float64(r.Ladder.Rungs[r.Rung].Kbps) * 1000 / 8 * t.segmentSeconds())
	if r.Segment < 0 || c.byRecency() || c.resident.shelves[replicaShelf].bytes+size <= room {
		return true
	}
	e := entry{key: r.Key, ladder: t.ID, segment: r.Segment, rung: uint8(r.Rung), size: size, shelf: replicaShelf}
	return c.beatsAReplica(c.score(&e, nil))
}

// beatsAReplica is a quick look, with a few scores, at what Admit would find.
func (c *Cache) beatsAReplica(score float64) bool {
	s, p := &c.resident, &c.pools[1]
	members := s.shelves[replicaShelf].members
	if len(members) == 0 {
		return true
	}
	rivals := [...]ref{members[c.demand.random.below(len(members))], p.best[0].ref, p.best[1].ref}
	return slices.ContainsFunc(rivals[:], func(r ref) bool {
		return r != 0 && s.present(r) && s.at(r).shelf == replicaShelf && c.score(s.at(r), nil) < score
	})
}
