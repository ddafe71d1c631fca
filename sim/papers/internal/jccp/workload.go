package jccp

import (
	"math"
	"time"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/study"
)

const videoLength = 10 * time.Minute

// ladder has the paper's four fractions of a 2 Mbit/s original. The paper gives no picture sizes; the product's
// policy needs some, and gets the usual four.
func ladder() []edge.Rung {
	rungs := []edge.Rung{{Kbps: 900, Height: 360}, {Kbps: 1100, Height: 480}, {Kbps: 1340, Height: 720}, {Kbps: 1640, Height: 1080}}
	for i := range rungs {
		rungs[i].Bytes = int64(rungs[i].Kbps) * 1000 / 8 * int64(videoLength.Seconds())
	}
	return rungs
}

// scenario is the settings of one point of a figure.
type scenario struct {
	nodes, videos, requests        int
	skew, rate, cachePercent, mbps float64
}

// workload is a scenario under one seed.
type workload struct {
	edge.Setup
	delays   [][]float64 // ms between two nodes; on the diagonal, from a node to its users
	origin   []float64   // ms from each node
	requests []edge.Request
}

func (s scenario) generate(seed uint64) workload {
	library := edge.WholeVideos(ladder(), videoLength, s.videos)
	w := workload{Setup: edge.Setup{Library: library, Nodes: s.nodes, Capacity: library.Percent(s.cachePercent), CPU: s.mbps}}
	w.Cost = func(_, to int) float64 { return float64(library.Rungs[to].Kbps) / 1000 }
	links := edge.Random(seed, "links")
	delays := make([][]float64, s.nodes)
	for j := range delays {
		delays[j] = make([]float64, s.nodes)
		delays[j][j] = edge.Uniform(links, 5, 10)
		w.origin = append(w.origin, edge.Uniform(links, 100, 200))
		for k := range j {
			delays[j][k] = edge.Uniform(links, 20, 50)
			delays[k][j] = delays[j][k]
		}
	}
	w.delays, w.Distance = delays, func(j, k int) float64 { return delays[j][k] }

	zipf, rng := edge.NewZipf(s.videos, s.skew), edge.Random(seed, "requests")
	for node := range s.nodes {
		byRank, at := rng.Perm(s.videos), time.Duration(0)
		for range s.requests {
			at += edge.Gap(rng, 1/s.rate)
			w.requests = append(w.requests, edge.Request{At: at, Node: node, Video: byRank[zipf.Draw(rng)], Rung: rng.IntN(len(library.Rungs))})
		}
	}
	edge.SortByTime(w.requests)
	return w
}

func (w workload) latency(r edge.Request, o edge.Outcome) float64 {
	return edge.Latency(r, o, w.delays[r.Node][r.Node], w.delays[r.Node][o.Node], w.origin[o.Node])
}

// backhaulCost is equation 3, in gigabytes times milliseconds.
func (w workload) backhaulCost(r edge.Request, o edge.Outcome) float64 {
	return float64(w.Rungs[r.Rung].Bytes) / 1e9 * edge.Latency(r, o, 0, w.delays[r.Node][o.Node], w.origin[o.Node])
}

type totals struct {
	edge.Tally
	delay, cost float64
}

func (w workload) add(t *totals, r edge.Request, o edge.Outcome) {
	t.Add(w.Setup, r, o)
	t.delay += w.latency(r, o)
	t.cost += w.backhaulCost(r, o)
}

func (w workload) sample(t totals) study.Sample {
	s := t.Sample(w.Setup)
	s[study.Delay], s[study.BackhaulCost] = t.delay/t.Requests, math.Max(0, t.cost/t.Requests)
	return s
}

func (w workload) measure(s edge.Scheme) study.Sample {
	var t totals
	for _, r := range w.requests {
		w.add(&t, r, s.Serve(r))
	}
	return w.sample(t)
}
