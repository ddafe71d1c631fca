package sim

import (
	"cmp"
	"slices"
	"time"

	"ravencache/raven"
)

// Opening makes a replay measure the first minutes of new nodes. What an operator would
// know before the first viewer is taken from the second half of the trace: each cell's
// radio, and the titles' lengths and popularity.
type Opening struct {
	Span time.Duration // the requests within it are replayed, and all are counted
	Warm float64       // the share of the cluster's room that is warmed first
}

// uesOfACell is how many UEs a cell's radio reports before the first viewer.
const uesOfACell = 200

// open prepares the cluster, and returns the requests to replay.
func (c *cluster) open(t *trace, o Options) []request {
	start, later := t.requests[0], t.requests[len(t.requests)/2:]
	cells := make([]raven.Cell, len(c.Caches))
	if !o.NoRadio {
		c.reportUEs(start.time(), later)
		c.shareRadio(start.time())
	}
	for i, member := range c.Members {
		member.Weight = float64(o.Cache.Capacity)
		cells[i] = raven.Cell{Member: member, Radio: binsOf(c.radios[i].Radio(start.time()))}
	}
	titles := titlesIn(later)
	picks := c.Caches[0].PlanWarm(start.time(), titles, int64(o.Opening.Warm*float64(o.Cache.Capacity)*float64(len(cells))))
	for i, node := range raven.PlaceWarm(titles, picks, cells) {
		c.Warm(start.time(), node, titles[picks[i].Title], picks[i])
	}
	end, _ := slices.BinarySearchFunc(t.requests, start.at+o.Opening.Span, func(r request, at time.Duration) int { return cmp.Compare(r.at, at) })
	return t.requests[:max(end, 1)]
}

func (c *cluster) reportUEs(now time.Time, requests []request) {
	seen, counts := map[uint64]bool{}, make([]int, len(c.radios))
	for _, r := range requests {
		if r.ueKbps > 0 && !seen[r.id] && counts[r.node] < uesOfACell {
			seen[r.id] = true
			counts[r.node]++
			c.radios[r.node].AddRadio(now, r.id, float64(r.ueKbps))
		}
	}
}

// titlesIn weighs the on-demand titles by their shares of the requests.
func titlesIn(requests []request) (titles []raven.WarmTitle) {
	index := map[uint64]int{}
	for _, r := range requests {
		if r.ladder == nil || r.ladder.Live {
			continue
		}
		i, known := index[r.ladder.ID]
		if !known {
			ladder := *r.ladder
			i, index[ladder.ID], titles = len(titles), len(titles), append(titles, raven.WarmTitle{Ladder: &ladder})
		}
		titles[i].Weight += 1 / float64(len(requests))
		titles[i].Ladder.Segments = max(titles[i].Ladder.Segments, int(r.segment)+1)
	}
	return titles
}
