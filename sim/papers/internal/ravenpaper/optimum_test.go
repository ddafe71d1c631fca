package ravenpaper

import (
	"math"
	"slices"
	"testing"
	"time"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/ilp/ilptest"
)

// bruteForce tries every placement, and for each every way to serve each request.
func bruteForce(p problem, requests []edge.Request) (most int) {
	rungs, spent := len(p.Rungs), make([]float64, p.Nodes)
	holds := newSchedule(p, 0).holds
	var serve func(i, hits int)
	serve = func(i, hits int) {
		if most = max(most, hits); hits+len(requests)-i <= most {
			return
		}
		r := requests[i]
		if slices.ContainsFunc(holds, func(h edge.Holdings) bool { return h.Has(r.Video, r.Rung) }) {
			serve(i+1, hits+1)
			return
		}
		for k, h := range holds {
			for source := r.Rung + 1; source < rungs; source++ {
				for _, encoder := range []int{k, r.Node} {
					if cost := p.Cost(source, r.Rung); h.Has(r.Video, source) && spent[encoder]+cost <= p.budget+1e-9 {
						spent[encoder] += cost
						serve(i+1, hits+1)
						spent[encoder] -= cost
					}
				}
			}
		}
		serve(i+1, hits)
	}
	var place func(node, object int, room int64)
	place = func(node, object int, room int64) {
		switch video, rung := object/rungs, object%rungs; {
		case node == p.Nodes:
			serve(0, 0)
		case video == p.Videos():
			place(node+1, 0, p.Capacity)
		default:
			if place(node, object+1, room); p.Rungs[rung].Bytes <= room {
				holds[node].Add(video, rung)
				place(node, object+1, room-p.Rungs[rung].Bytes)
				holds[node].Remove(video, rung)
			}
		}
	}
	place(0, 0, p.Capacity)
	return most
}

// replay checks a schedule against every constraint, and counts its hits.
func replay(t *testing.T, p problem, s *schedule, requests []edge.Request) (hits int) {
	t.Helper()
	spent := make([]float64, p.Nodes)
	for _, r := range requests {
		o := s.Serve(r)
		if o.Miss {
			continue
		}
		if hits++; !s.holds[o.Node].Has(r.Video, o.Source) || (o.Encoder == edge.None) != (o.Source == r.Rung) {
			t.Fatalf("%+v cannot serve %+v", o, r)
		}
		if o.Encoder != edge.None {
			if spent[o.Encoder] += p.Cost(o.Source, r.Rung); o.Encoder != o.Node && o.Encoder != r.Node {
				t.Fatalf("%+v encodes off the path of %+v", o, r)
			}
		}
	}
	for node, h := range s.holds {
		var used int64
		for object := range p.Videos() * len(p.Rungs) {
			if h.Has(object/len(p.Rungs), object%len(p.Rungs)) {
				used += p.Rungs[object%len(p.Rungs)].Bytes
			}
		}
		if used > p.Capacity || spent[node] > p.budget+1e-6 {
			t.Fatalf("node %d uses %d bytes and %v of CPU", node, used, spent[node])
		}
	}
	return hits
}

func TestILPAgainstBruteForce(t *testing.T) {
	solver := ilptest.Solver(t)
	for seed := range uint64(10) {
		rng, l := edge.Random(seed, "test"), edge.WholeVideos(ladder(), time.Minute, 3)
		s := edge.Setup{
			Library: l, Nodes: 2 + int(seed%2), Capacity: []int64{100e6, 150e6, 130e6}[seed%3],
			CPU: []float64{0, 0.1, 0.2, 0.35, 1}[seed%5], Cost: edge.MeasuredCost(l.Rungs),
		}
		requests := make([]edge.Request, 9)
		for i := range requests {
			requests[i] = edge.Request{Node: rng.IntN(s.Nodes), Video: rng.IntN(l.Videos()), Rung: rng.IntN(len(l.Rungs))}
		}
		p := newProblem(s, requests)
		exact, err := p.solveExact(t.Context(), solver, "")
		if err != nil {
			t.Fatal(err)
		}
		pooled, err := p.solvePooled(t.Context(), solver, "")
		if err != nil {
			t.Fatal(err)
		}
		want := bruteForce(p, requests)
		if got := replay(t, p, exact, requests); got != want || math.Abs(exact.bound-float64(want)) > 1e-6 {
			t.Errorf("seed %d: CBC has %d hits and a bound of %v, brute force %d", seed, got, exact.bound, want)
		}
		if got := replay(t, p, pooled, requests); got > want || pooled.bound < float64(want)-1e-6 {
			t.Errorf("seed %d: pooling has %d hits and a bound of %v, brute force %d", seed, got, pooled.bound, want)
		}
	}
}

func TestNoStaticPlacementBeatsTheOptimum(t *testing.T) {
	s := New().base
	s.videos, s.requests, s.cachePercent, s.power = 300, 500, 5, 0.3
	w := s.generate(1)
	p := w.problem()
	best, err := p.solvePooled(t.Context(), ilptest.Solver(t), "")
	if err != nil {
		t.Fatal(err)
	}
	optimum := replay(t, p, best, w.requests)
	if float64(optimum) > best.bound || float64(optimum) < 0.99*best.bound {
		t.Errorf("%d hits for a bound of %v", optimum, best.bound)
	}
	// The rivals keep each set of rungs of the most popular videos, or are the optimum itself, under real CPU limits.
	rivals := [][]edge.Holdings{best.holds}
	for rungs := uint8(1); rungs < 16; rungs++ {
		rival := newSchedule(p, 0)
		p.deal(rival, slices.Repeat(edge.Holdings{rungs}, s.videos))
		rivals = append(rivals, rival.holds)
	}
	for i, holds := range rivals {
		router, hits := &published{Setup: w.Setup, holds: holds, cpu: edge.NewProcessors(w.Setup)}, 0
		for _, r := range w.requests {
			if (&schedule{holds: holds}).holder(0, r.Video, r.Rung) != edge.None || !router.transcodeOrFetch(r).Miss {
				hits++
			}
		}
		if hits == 0 || hits > optimum {
			t.Errorf("rival %d has %d hits, the optimum %d", i, hits, optimum)
		}
	}
}
