package raven

import (
	"cmp"
	"slices"
	"time"
)

// Explanation says what an item is worth, and why. Profits are expected
// requests for the item's size, per request. Under LRU and Highest they are
// for information, and Score and Threshold are 1/(requests since last use).
type Explanation struct {
	Resident   bool    `json:"resident"`
	Replica    bool    `json:"replica"`
	LocalShare float64 `json:"local_share"` // this node's viewers' part in the requests
	Popularity float64 `json:"popularity"`  // the title's share of new viewers; of requests, if live
	Quality    float64 `json:"p_q"`         // the rung's share of the title's requests
	Reach      float64 `json:"reach"`       // the share of viewers who get this far

	DirectProfit   float64 `json:"direct_profit"`   // from requests for the item
	IndirectProfit float64 `json:"indirect_profit"` // from lower rungs that only it can produce
	Score          float64 `json:"score"`           // both, times size^Theta
	// Threshold is the score of the next victim; 0 while the item would fit.
	Threshold float64 `json:"threshold"`
}

// Explain values an item, resident or not.
func (c *Cache) Explain(now time.Time, it Item) Explanation {
	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	d.pace.advance(now)
	e, held := c.entryFor(it), c.resident.byKey[it.Key]
	if held != 0 {
		e = *c.resident.at(held)
	}
	w := c.worth(&e, nil)
	x := Explanation{
		Resident: held != 0, Replica: e.shelf == replicaShelf, LocalShare: c.localShare(&e),
		DirectProfit: w.direct, IndirectProfit: w.indirect, Score: c.score(&e, nil),
	}
	if t := c.titleOf(&e); t != nil {
		x.Popularity, x.Reach = min(d.visitRate(t)/d.allVisits(), 1), min(d.reach(t, e.segment)/d.reach(t, 0), 1)
		if t.ladder.Live {
			x.Popularity = d.requestShare(t)
			x.Reach = d.positions.behind[fine.band(t.edge.newest()-e.segment)]
		}
		if x.Quality = float64(d.rungMix(t)[e.rung]); e.segment < 0 {
			x.Reach = 1
		}
	}
	var next candidate
	if full, replicasFull := c.lacks(&e); full || replicasFull {
		next = c.victim(replicasFull, nil)
	}
	x.Threshold = next.score
	if c.byRecency() {
		x.Score = 1 / (1 + c.clock - e.last)
		x.Threshold = indicator(next.ref != 0) / (1 + c.clock - next.score)
	}
	return x
}

// LadderDemand is a ladder's share of the cluster's recent segment requests.
type LadderDemand struct {
	ID    uint64  `json:"id"`
	Title string  `json:"title"`
	Share float64 `json:"share"`
}

// Top returns the n described ladders that are most requested, greatest first.
func (c *Cache) Top(_ time.Time, n int) []LadderDemand {
	var top []LadderDemand
	c.lock()
	for _, t := range c.demand.titles.all {
		if t.ladder != nil && t.Requests > 0 {
			top = append(top, LadderDemand{t.ID, t.ladder.Title, c.demand.requestShare(t)})
		}
	}
	c.mu.Unlock()
	slices.SortFunc(top, func(a, b LadderDemand) int { return cmp.Or(cmp.Compare(b.Share, a.Share), cmp.Compare(a.ID, b.ID)) })
	return top[:min(max(n, 0), len(top))]
}

// Quality returns two distributions over a ladder, in the order of kbps. Radio
// gives each UE the highest rung whose bit rate is at most 80% of its
// throughput, or else the lowest; it is nil without samples. Used is the blend
// of all sources that the policy applies.
func (c *Cache) Quality(_ time.Time, kbps []int) (radio, used []float64) {
	c.lock()
	defer c.mu.Unlock()
	q := c.demand.freshQuality()
	return inOrder(kbps, q.radioShares), inOrder(kbps, func(ascending []int) (shares []float64) {
		for _, b := range binRungs(ascending) {
			shares = append(shares, q.share(b, len(kbps)))
		}
		return shares
	})
}

// Requested returns how recent video requests fall on a ladder, each counted
// for the nearest rung, in the order of kbps. Before any, all shares are 0.
func (c *Cache) Requested(_ time.Time, kbps []int) []float64 {
	c.lock()
	defer c.mu.Unlock()
	q := c.demand.freshQuality()
	return inOrder(kbps, func(ascending []int) (shares []float64) {
		for _, b := range binRungs(ascending) {
			shares = append(shares, q.now[0].share(b.nearest))
		}
		return shares
	})
}

// inOrder applies a function of ascending bit rates to ones in any order.
func inOrder(kbps []int, shares func(ascending []int) []float64) []float64 {
	order := make([]int, len(kbps))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(kbps[a], kbps[b]) })
	sorted := shares(slices.Sorted(slices.Values(kbps)))
	out := slices.Clone(sorted)
	for i, share := range sorted {
		out[order[i]] = share
	}
	return out
}
