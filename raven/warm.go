package raven

import (
	"container/heap"
	"math"
	"time"
)

// maxPicks bounds a warming plan.
const maxPicks = 1 << 20

// WarmTitle is a ladder to warm.
type WarmTitle struct {
	Ladder *Ladder
	Weight float64 // popularity, relative to the others in the plan; 0 counts as 1
}

// WarmPick is a segment to fetch.
type WarmPick struct {
	Title   int // index in the titles given to PlanWarm
	Rung    int
	Segment int64
}

// PlanWarm returns the segments that best fill budgetBytes, best first, by
// weight x p_q x reach x size^Theta, with sizes taken from bit rates. It plans
// at most 1,048,576, and none of ladders that are live or of unknown length.
// Init segments are left to the caller.
func (c *Cache) PlanWarm(now time.Time, titles []WarmTitle, budgetBytes int64) []WarmPick {
	tracks, reach := c.warmTracks(now, titles)
	heap.Init(&tracks)
	var picks []WarmPick
	for len(tracks) > 0 && len(picks) < maxPicks {
		t := &tracks[0]
		if t.size > budgetBytes || t.next.Segment >= t.segments {
			heap.Pop(&tracks)
			continue
		}
		picks = append(picks, t.next)
		budgetBytes -= t.size
		t.next.Segment++
		t.score = t.opening * reach[fine.band(t.next.Segment)]
		heap.Fix(&tracks, 0)
	}
	return picks
}

func (c *Cache) warmTracks(now time.Time, titles []WarmTitle) (tracks warmTracks, reach [fineBands]float64) {
	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	d.pace.advance(now)
	for b := range reach {
		// A plan runs through each rung from its start, so reach must not rise.
		if reach[b] = 1; b > 0 && !d.noPosition {
			reach[b] = min(reach[b-1], d.positions.reach[b]/d.positions.reach[0])
		}
	}
	for i, w := range titles {
		if w.Ladder == nil || w.Ladder.ID == 0 || w.Ladder.Live {
			continue
		}
		if !(w.Weight > 0) {
			w.Weight = 1
		}
		t := d.describe(w.Ladder)
		for r, share := range d.rungMix(t) {
			size := w.Ladder.segmentBytes(r)
			score := w.Weight * float64(share) * math.Pow(size, c.options.Theta)
			tracks = append(tracks, warmTrack{
				next: WarmPick{Title: i, Rung: r}, segments: int64(w.Ladder.Segments),
				size: int64(size), opening: score, score: score,
			})
		}
	}
	return tracks, reach
}

// warmTrack is what is left to plan of one rung.
type warmTrack struct {
	next           WarmPick
	segments, size int64
	opening, score float64 // of the first segment, and of the next
}

type warmTracks []warmTrack

func (w warmTracks) Len() int      { return len(w) }
func (w warmTracks) Swap(i, j int) { w[i], w[j] = w[j], w[i] }
func (w *warmTracks) Push(x any)   { *w = append(*w, x.(warmTrack)) }
func (w *warmTracks) Pop() any     { *w = (*w)[:len(*w)-1]; return nil }

func (w warmTracks) Less(i, j int) bool {
	if w[i].score != w[j].score {
		return w[i].score > w[j].score
	}
	return w[i].next.Segment < w[j].next.Segment
}

// Boost makes a ladder's segments worth more than the average resident item,
// the more so the greater the weight, so that they are admitted before anyone
// asks for them. It halves every eight requests per resident item.
func (c *Cache) Boost(now time.Time, l *Ladder, weight float64) {
	c.lock()
	defer c.mu.Unlock()
	if l == nil || l.ID == 0 {
		return
	}
	c.demand.pace.advance(now)
	t := c.demand.describe(l)
	t.boost, t.boostAt = 1, c.demand.requests
	if weight > 0 {
		t.boost = 3 - 2/(1+weight)
	}
}

// boosted returns a title's boost as a rate. The rates of all items add up to
// about 1 at most, which makes 1/items a bound on their mean.
func (c *Cache) boosted(t *title) float64 {
	if t.boost == 0 {
		return 0
	}
	items := float64(max(len(c.resident.byKey), 1))
	halvings := (c.demand.requests - t.boostAt) / max(8*items, 1024)
	if halvings > 30 {
		t.boost = 0
	}
	return t.boost * math.Exp2(-halvings) / items
}
