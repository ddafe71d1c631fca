package ravenpaper

import (
	"context"
	"time"

	"ravencache/raven"
	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/study"
)

func ladder() []edge.Rung {
	return []edge.Rung{
		{Kbps: 400, Height: 360, Bytes: 50e6}, {Kbps: 1200, Height: 480, Bytes: 80e6},
		{Kbps: 2500, Height: 720, Bytes: 100e6}, {Kbps: 5000, Height: 1080, Bytes: 150e6},
	}
}

// scenario is the settings of one point of a figure.
type scenario struct {
	cell
	nodes, videos, requests     int
	skew, gapMinutes            float64
	cachePercent, power         float64
	alpha, beta, warmupFraction float64
}

// workload is a scenario under one seed.
type workload struct {
	edge.Setup
	scenario    scenario
	seed        uint64
	popularity  []float64
	throughputs [][]float64 // of each cell's users
	requests    []edge.Request
}

func (s scenario) generate(seed uint64) workload {
	library, zipf := edge.WholeVideos(ladder(), 5*time.Minute, s.videos), edge.NewZipf(s.videos, s.skew)
	w := workload{scenario: s, seed: seed, popularity: zipf.P, Setup: edge.Setup{
		Library: library, Nodes: s.nodes, Capacity: library.Percent(s.cachePercent), CPU: s.power, Cost: edge.MeasuredCost(library.Rungs),
	}}
	places := edge.Random(seed, "positions")
	for range s.nodes {
		w.throughputs = append(w.throughputs, s.drop(places))
	}
	// The users' independent Poisson processes add up to one, in which each request is a random user's.
	rng, at := edge.Random(seed, "requests"), time.Duration(0)
	for range s.requests * s.nodes {
		at += edge.Gap(rng, s.gapMinutes/float64(s.nodes*s.users))
		node := rng.IntN(s.nodes)
		rung := rungFor(library.Rungs, w.throughputs[node][rng.IntN(s.users)])
		w.requests = append(w.requests, edge.Request{At: at, Node: node, Video: zipf.Draw(rng), Rung: rung})
	}
	return w
}

// warmup counts the requests that are served but not measured.
func (w workload) warmup() int { return int(w.scenario.warmupFraction * float64(len(w.requests))) }

func (w workload) measure(s edge.Scheme) study.Sample {
	for _, r := range w.requests[:w.warmup()] {
		s.Serve(r)
	}
	return w.measureWarm(s)
}

func (w workload) measureWarm(s edge.Scheme) study.Sample {
	var tally edge.Tally
	var delay float64
	rng := edge.Random(w.seed, "delays")
	for _, r := range w.requests[w.warmup():] {
		o := s.Serve(r)
		tally.Add(w.Setup, r, o)
		delay += edge.Latency(r, o, edge.Uniform(rng, 5, 15), edge.Uniform(rng, 20, 60), edge.Uniform(rng, 100, 200))
	}
	sample := tally.Sample(w.Setup)
	sample[study.Delay] = delay / tally.Requests
	return sample
}

// compare runs the paper's algorithm, its baselines and the product.
func (w workload) compare(ctx context.Context) ([]study.Row, error) {
	var radio []raven.Throughput
	quality := make([][]float64, w.Nodes)
	for node, users := range w.throughputs {
		quality[node] = qualityShares(w.Rungs, users)
		for _, kbps := range users {
			radio = append(radio, raven.Throughput{Kbps: kbps, Weight: 1})
		}
	}
	return edge.Compare(ctx, w.measure,
		edge.Entrant{Name: ravenName, Scheme: newPublished(w.Setup, w.popularity, quality, w.scenario.alpha, w.scenario.beta)},
		edge.Entrant{Name: jccpName, Scheme: edge.NewJCCP(w.Setup)},
		edge.Entrant{Name: coCacheName, Scheme: edge.NewCoCache(w.Setup)},
		edge.Entrant{Name: cacheProName, Scheme: edge.NewCachePro(w.Setup)},
		edge.Entrant{Name: highestName, Scheme: edge.NewHighestOnly(w.Setup)},
		edge.Entrant{Name: study.Product, Scheme: edge.NewProduct(w.Setup, radio, w.seed)},
	)
}

func (w workload) problem() problem { return newProblem(w.Setup, w.requests[w.warmup():]) }

// solved measures a solution, and how far its hits may be from the most possible.
func (w workload) solved(name string, s *schedule) study.Row {
	sample := w.measureWarm(s)
	sample[study.Gap] = 0
	if s.bound > 0 {
		hits := sample[study.HitRatio] / 100 * float64(len(w.requests)-w.warmup())
		sample[study.Gap] = max(0, 100*(1-hits/s.bound))
	}
	return study.Row{Scheme: name, Sample: sample}
}
