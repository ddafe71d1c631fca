package twophase

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/study"
)

const videoMB = 30

// scenario is the cell and the shape of its trace.
type scenario struct {
	helpers, users, videos, repeats int
	radius, reach, skew, baseMbps   float64
}

// link joins a user to a helper in range.
type link struct {
	helper int
	metres float64
}

type request struct{ user, video int }

// cell is a scenario under one seed.
type cell struct {
	scenario
	links    [][]link // of each user, nearest first
	covers   [][]int  // the users in range of each helper
	counts   []int    // requests for each video, most first
	requests []request
}

func (s scenario) generate(seed uint64) cell {
	rng := edge.Random(seed, "positions")
	spot := func() complex128 { return cmplx.Rect(s.radius*math.Sqrt(rng.Float64()), 2*math.Pi*rng.Float64()) }
	helpers := make([]complex128, s.helpers)
	for h := range helpers {
		helpers[h] = spot()
	}
	links := make([][]link, s.users)
	for user := range links {
		at := spot()
		for h, helper := range helpers {
			if metres := cmplx.Abs(at - helper); metres <= s.reach {
				links[user] = append(links[user], link{h, metres})
			}
		}
		slices.SortFunc(links[user], func(a, b link) int { return cmp.Compare(a.metres, b.metres) })
	}
	rng = edge.Random(seed, "requests")
	c := newCell(s, links, s.trace(rng))
	for video, n := range c.counts {
		for range n {
			c.requests = append(c.requests, request{rng.IntN(s.users), video})
		}
	}
	return c
}

func newCell(s scenario, links [][]link, counts []int) cell {
	c := cell{scenario: s, links: links, counts: counts, covers: make([][]int, s.helpers)}
	for user := range links {
		for _, l := range links[user] {
			c.covers[l.helper] = append(c.covers[l.helper], user)
		}
	}
	return c
}

// trace stands in for the campus trace: every video is asked for once, and the repeats follow Zipf's law.
func (s scenario) trace(rng *rand.Rand) []int {
	zipf, counts := edge.NewZipf(s.videos, s.skew), slices.Repeat([]int{1}, s.videos)
	for range s.repeats {
		counts[zipf.Draw(rng)]++
	}
	slices.SortFunc(counts, func(a, b int) int { return b - a })
	return counts
}

// helperMbps is the data rate of Table 3.
func helperMbps(metres float64) float64 { return 3 + 0.04*max(0, 100-metres) }

// measure serves each request from the nearest helper in range for which serves is true, or else from the base station.
func (c cell) measure(serves func(helper, video int) bool) study.Sample {
	var hits, seconds float64
	for _, r := range c.requests {
		mbps := c.baseMbps
		if i := slices.IndexFunc(c.links[r.user], func(l link) bool { return serves(l.helper, r.video) }); i >= 0 {
			hits, mbps = hits+1, helperMbps(c.links[r.user][i].metres)
		}
		seconds += videoMB * 8 / mbps
	}
	n := float64(len(c.requests))
	return study.Sample{
		study.Hits: hits, study.HitRatio: 100 * hits / n, study.DownloadTime: seconds / n, study.OriginGB: (n - hits) * videoMB / 1000,
	}
}
