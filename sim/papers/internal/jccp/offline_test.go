package jccp

import (
	"math"
	"slices"
	"testing"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/ilp/ilptest"
	"ravencache/sim/papers/internal/study"
)

func TestBackhaulCost(t *testing.T) {
	w := scenario{nodes: 2, videos: 1, requests: 1, rate: 1}.generate(1)
	w.delays, w.origin = [][]float64{{5, 20}, {20, 5}}, []float64{100, 200}
	// The lowest rung is 0.9 Mbit/s for ten minutes: 0.0675 GB.
	for o, want := range map[edge.Outcome]float64{
		{Source: 3}: 0, {Node: 1, Source: 3}: 1.35, {Miss: true}: 6.75, {Node: 1, Miss: true}: 14.85,
	} {
		if got := w.backhaulCost(edge.Request{}, o); math.Abs(got-want) > 1e-9 {
			t.Errorf("%+v costs %v, want %v", o, got, want)
		}
	}
}

// bruteForce tries every event of the paper's Figure 2 for every request.
func (w workload) bruteForce(requests []edge.Request, caches []*edge.LRU, load []float64) float64 {
	if len(requests) == 0 {
		return 0
	}
	r := requests[0]
	plain := w.backhaulCost(r, edge.Fetch(r))
	least := math.Inf(1)
	for k, c := range caches {
		cost, cpu := w.backhaulCost(r, edge.Copy(r, k)), w.Cost(0, r.Rung)
		if c.Has(r.Video, r.Rung) {
			plain = min(plain, cost)
		}
		for _, encoder := range slices.Compact([]int{k, r.Node}) {
			if c.Above(r.Video, r.Rung) != edge.None && load[encoder]+cpu <= w.CPU {
				load[encoder] += cpu
				least = min(least, cost+w.bruteForce(requests[1:], caches, load))
				load[encoder] -= cpu
			}
		}
	}
	return min(least, plain+w.bruteForce(requests[1:], caches, load))
}

func TestScheduleAgainstBruteForce(t *testing.T) {
	solver := ilptest.Solver(t)
	for seed := range uint64(8) {
		w := scenario{nodes: 3, videos: 3, requests: 3, rate: 8, cachePercent: 100, mbps: 0.45 * float64(seed)}.generate(seed)
		rng, caches := edge.Random(seed, "test"), edge.NewLRUs(w.Setup, w.Capacity)
		for range 5 {
			caches[rng.IntN(3)].Use(rng.IntN(3), 2+rng.IntN(2))
		}
		var streams []stream
		for _, r := range w.requests {
			streams = append(streams, w.options(r, caches))
		}
		outcomes, doubt, err := w.schedule(t.Context(), solver, streams, "")
		if err != nil {
			t.Fatal(err)
		}
		cost, load := 0.0, make([]float64, w.Nodes)
		for i, o := range outcomes {
			if cost += w.backhaulCost(w.requests[i], o); o.Encoder != edge.None {
				load[o.Encoder] += w.Cost(o.Source, w.requests[i].Rung)
			}
		}
		if want := w.bruteForce(w.requests, caches, make([]float64, w.Nodes)); math.Abs(cost-want) > 1e-6 || doubt != 0 || slices.Max(load) > w.CPU+1e-9 {
			t.Errorf("seed %d: cost %v with loads %v and doubt %v; brute force has %v", seed, cost, load, doubt, want)
		}
	}
}

func TestOfflineIsNoDearerThanOnline(t *testing.T) {
	trial := study.Trial{Solver: ilptest.Solver(t)}
	for mbps, saves := range map[float64]bool{0: false, 3: true} {
		w := scenario{nodes: 3, videos: 30, requests: 100, skew: 0.8, rate: 2, cachePercent: 20, mbps: mbps}.generate(1)
		offline, err := w.offline(t.Context(), trial, 100)
		if err != nil {
			t.Fatal(err)
		}
		saving := w.measure(edge.NewJCCP(w.Setup))[study.BackhaulCost] - offline[study.BackhaulCost]
		if saving < -1e-9 || saving > 1e-9 != saves {
			t.Errorf("at %v Mbit/s the offline schedule saves %v", mbps, saving)
		}
	}
}
