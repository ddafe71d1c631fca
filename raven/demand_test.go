package raven

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestExplainFindsTheThreeFactors(t *testing.T) {
	n, rnd, ladders := newNode(10), rand.New(rand.NewPCG(1, 1)), []*Ladder{ladder(1), ladder(1), ladder(1), ladder(2)}
	for range 1500 {
		n.watch(ladders[rnd.IntN(4)], []int64{4, 12}[rnd.IntN(2)], []int{0, 2, 2, 2, 3}[rnd.IntN(5)])
	}
	x := n.Explain(n.now, item(ladders[0], 9, 2))
	near(t, "popularity", x.Popularity, 0.75, 0.06)
	near(t, "p_q", x.Quality, 0.6, 0.06)
	near(t, "reach", x.Reach, 0.5, 0.06)
	near(t, "requests for it per request", x.DirectProfit, 0.75*0.6*0.5/8, 0.005)
	above(t, "threshold of a full cache", x.Threshold, 0)
	near(t, "share of requests", n.Top(n.now, 1)[0].Share, 0.75, 0.04)
}

func TestNoPositionValuesSegmentsAlike(t *testing.T) {
	n, l := newNode(100, func(o *Options) { o.NoPosition = true }), ladder(1)
	for range 9 {
		n.watch(l, 5, 0)
	}
	near(t, "last over first", n.score(item(l, 49, 0))/n.score(item(l, 0, 0)), 1, 1e-9)
}

func TestPopularityFollowsAChangeOfTaste(t *testing.T) {
	for _, halfLife := range []time.Duration{0, time.Hour} {
		n, old, fresh, steady := newNode(1, func(o *Options) { o.HalfLife = halfLife }), ladder(1), ladder(2), ladder(3)
		for i := range 4000 {
			n.watch(steady, 5, 0)
			if i < 3200 {
				n.watch(old, 5, 0)
			} else {
				n.watch(fresh, 5, 0)
			}
		}
		popularity := func(l *Ladder) float64 { return n.Explain(n.now, item(l, 0, 0)).Popularity }
		near(t, "the new title", popularity(fresh), 0.5, 0.1)
		near(t, "the withdrawn title", popularity(old), 0, 0.1)
	}
}

func TestATitleKeepsItsOwnHabits(t *testing.T) {
	n, usual, odd := newNode(1), ladder(1), ladder(2)
	for i := range 600 {
		if n.watch(usual, 5, 0); i%10 == 0 {
			n.watch(odd, 40, 3)
		}
	}
	above(t, "p_q of its own rung", n.Explain(n.now, item(odd, 30, 3)).Quality, 0.85)
	above(t, "its reach", n.Explain(n.now, item(odd, 30, 3)).Reach, 0.7)
	near(t, "the other's reach", n.Explain(n.now, item(usual, 30, 0)).Reach, 0, 0.02)
}

func TestSegmentsAheadOfTheAudienceAreWorthMore(t *testing.T) {
	for _, speed := range []time.Duration{1, 100} {
		n, l := newNode(1), ladder(1000)
		play := func(l *Ladder, segments int64) {
			for s := range segments {
				n.now = n.now.Add(segmentTime / speed)
				n.Observe(n.now, request(l, s, 1))
			}
		}
		for id := range uint64(200) {
			play(ladder(1+id), 50)
		}
		play(l, 20)
		ahead := n.score(item(l, 22, 1))
		above(t, "ahead over behind", ahead/n.score(item(l, 18, 1)), 10)
		above(t, "near over far", ahead/n.score(item(l, 45, 1)), 2)
		above(t, "its rung over another", ahead/n.score(item(l, 22, 3)), 10)
		play(ladder(1), 30)
		above(t, "then over now", ahead/n.score(item(l, 22, 1)), 10)
	}
}

func TestLiveSegmentsAreWorthlessOncePassed(t *testing.T) {
	n, l := newNode(12), ladder(1)
	l.Live, l.Segments = true, 0
	const first = 450_000_000_000
	var misses int
	for edge := int64(first); edge < first+300; edge++ {
		n.watch(ladder(2), 1, 0)
		n.now = n.now.Add(-time.Minute)
		if edge == first+100 {
			n.Observe(n.now, request(l, 2*first, 1))
		}
		for lag := range int64(4) {
			misses += int(indicator(!n.serve(request(l, edge-lag, 1), item(l, edge-lag, 1))))
		}
	}
	near(t, "misses", float64(misses), 303, 3)
	above(t, "the edge over the past", n.score(item(l, first+298, 1))/n.score(item(l, first+250, 1)), 1000)
}

func TestIndirectProfitIsMarginalAndNeedsCPU(t *testing.T) {
	l := ladder(1)
	trained := func(changes ...func(*Options)) *node {
		n := newNode(100, changes...)
		for i := range 400 {
			n.Observe(n.now, request(l, int64(i/4%10), i%4))
		}
		n.now = n.now.Add(time.Hour)
		n.SetCPU(4)
		return n
	}
	n, top, low := trained(), item(l, 5, 3), item(l, 5, 1)
	indirect := func(n *node, it Item) float64 { return n.Explain(n.now, it).IndirectProfit }
	alone, lowAlone := indirect(n, top), n.score(low)
	near(t, "indirect over direct", alone/n.Explain(n.now, top).DirectProfit, (400+1200+2500)/5000.0, 0.06)
	above(t, "cheap CPU over dear", alone/indirect(trained(func(o *Options) { o.Beta = 5 }), top), 2)
	near(t, "alpha offsets beta", indirect(trained(func(o *Options) { o.Alpha, o.Beta = 50, 5 }), top), alone, 1e-9)

	made := top
	made.Made = true
	n.Admit(n.now, made)
	near(t, "an edge-made copy's", indirect(n, made), 0, 0)
	near(t, "a rung under an edge-made copy", n.score(low), lowAlone, 0)
	n.Admit(n.now, top)
	above(t, "alone over under a source", lowAlone/n.score(low), 10)
	n.Admit(n.now, low)
	above(t, "alone over above a copy", alone/indirect(n, top), 1.1)

	for range 2000 {
		n.NoteTransrate(n.now, false)
	}
	near(t, "when CPU is never free", indirect(n, top)/alone, 0, 0.01)
	n = trained()
	n.SetCPU(0)
	near(t, "without CPU", indirect(n, top), 0, 0)
}

func TestProvidedPopularityOverrulesTheLearned(t *testing.T) {
	n, a, b := newNode(100), ladder(1), ladder(2)
	for range 9 {
		n.watch(a, 5, 0)
	}
	n.SetPopularity(map[string]float64{a.Title: 1, b.Title: 3})
	n.Describe(b)
	near(t, "provided", n.Explain(n.now, item(b, 0, 0)).Popularity, 0.75, 1e-9)
	n.SetPopularity(nil)
	above(t, "learned again", n.score(item(a, 0, 0)), n.score(item(b, 0, 0)))
}

func TestPlanWarm(t *testing.T) {
	n, live := newNode(1), ladder(3)
	live.Live = true
	n.SetThroughput(n.now, []Throughput{{2000, 1}}, nil)
	const segmentBytes = 1200 * 500
	picks := n.PlanWarm(n.now, []WarmTitle{{ladder(1), 1}, {ladder(2), 2}, {live, 99}, {}}, 40*segmentBytes)
	var next [2]int64
	for _, p := range picks {
		if p.Title > 1 || p.Rung != 1 || p.Segment != next[p.Title] {
			t.Fatalf("picked %+v after %v", p, next)
		}
		next[p.Title]++
	}
	if len(picks) != 40 || picks[0].Title != 1 || next[0] == 0 || next[0] >= next[1] {
		t.Errorf("picked %v segments of the two titles", next)
	}
	if all := n.PlanWarm(n.now, []WarmTitle{{Ladder: ladder(1)}}, 1<<40); len(all) != 200 {
		t.Errorf("%d picks with room for all 200", len(all))
	}
}

func TestBoostAdmitsAndThenFades(t *testing.T) {
	n, warmed := newNode(100), ladder(99)
	traffic := func(visits int) {
		for i := range uint64(visits) {
			n.watch(ladder(1+i%12), 10, 0)
		}
	}
	traffic(300)
	it := item(warmed, 30, 2)
	n.Describe(warmed)
	if _, ok := n.Admit(n.now, it); ok {
		t.Fatal("admitted without a boost")
	}
	n.Boost(n.now, warmed, 1)
	n.Admit(n.now, it)
	if traffic(50); !n.holds(it) {
		t.Error("not kept")
	}
	if traffic(1000); n.holds(it) {
		t.Error("kept for ever")
	}
}

func TestRadioMapsOnAnyLadder(t *testing.T) {
	n := newNode(1)
	if radio, used := n.Quality(n.now, fourRungs()); radio != nil || !slices.Equal(used, []float64{0.25, 0.25, 0.25, 0.25}) {
		t.Errorf("without samples: %v, %v", radio, used)
	}
	n.SetThroughput(n.now, []Throughput{{100, 1}, {1499, 1}, {1500, 2}, {50_000, 4}, {-1, 1}, {900, -1}}, nil)
	radio, used := n.Quality(n.now, []int{5000, 400, 1200, 2500})
	if want := []float64{0.5, 0.25, 0.25, 0}; !slices.Equal(radio, want) {
		t.Errorf("radio = %v, want %v", radio, want)
	}
	near(t, "used, before any request", used[0], 0.5, 0.01)
	n.SetThroughput(n.now, nil, nil)
	if radio, _ = n.Quality(n.now, fourRungs()); radio != nil {
		t.Errorf("stale radio = %v", radio)
	}
}

func TestRadioIsTrustedAsFarAsItPredicts(t *testing.T) {
	// The share that the top rung is given when the radio turns good, after a
	// long time in which everyone was on the lowest.
	reaction := func(radioSaid float64, lowFor int) float64 {
		n := newNode(1)
		for i := range 3000 {
			kbps, rung := radioSaid, 0
			if i/500%2 == 0 && i < 3000-lowFor {
				kbps, rung = 9000, 3
			}
			n.SetThroughput(n.now, []Throughput{{kbps, 1}}, nil)
			n.watch(ladder(1), 10, rung)
		}
		n.SetThroughput(n.now, []Throughput{{50_000, 1}}, nil)
		_, used := n.Quality(n.now, fourRungs())
		return used[3]
	}
	above(t, "after being right", reaction(600, 0), 0.5)
	near(t, "after being wrong", reaction(50_000, 3000), 0, 0.05)
}

func TestPlayersHintsHaveBoundedInfluence(t *testing.T) {
	n := newNode(1)
	for range 1000 {
		n.SetThroughput(n.now, nil, []Throughput{{600, 1}})
		n.watch(ladder(1), 10, 0)
	}
	n.SetThroughput(n.now, nil, []Throughput{{1e9, 1e9}})
	_, used := n.Quality(n.now, fourRungs())
	near(t, "top rung", used[3], 0.15, 0.051)
	near(t, "requested, on another ladder", n.Requested(n.now, []int{150, 450, 3000})[1], 1, 1e-6)
}
