package edgedash

import (
	"time"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/study"
)

// scenario is the testbed's settings.
type scenario struct {
	nodes, clients, videos, views   int
	segmentSeconds, opening, lowest int
	skew, gapMinutes, switching     float64
	cores, initialShare             float64
	peerMs, originMs, linkMbps      float64
}

// workload is a scenario under one seed.
type workload struct {
	edge.Setup
	scenario
	requests []edge.Request
}

func (s scenario) generate(seed uint64, cachePercent float64) workload {
	rungs := []edge.Rung{{Kbps: 400, Height: 240}, {Kbps: 800, Height: 360}, {Kbps: 1500, Height: 480}, {Kbps: 3000, Height: 720}, {Kbps: 5000, Height: 1080}}
	for i := range rungs {
		rungs[i].Bytes = int64(rungs[i].Kbps * 1000 / 8 * s.segmentSeconds)
	}
	rng, segments := edge.Random(seed, "requests"), make([]int, s.videos)
	for v := range segments {
		segments[v] = int(edge.Uniform(rng, 3*60, 8*60)) / s.segmentSeconds
	}
	library := edge.NewLibrary(rungs, time.Duration(s.segmentSeconds)*time.Second, segments)
	w := workload{scenario: s, Setup: edge.Setup{
		Library: library, Nodes: s.nodes, Capacity: library.Percent(cachePercent), CPU: s.cores / 8, Cost: edge.MeasuredCost(rungs),
	}}
	zipf, start := edge.NewZipf(s.videos, s.skew), time.Duration(0)
	for range s.views {
		start += edge.Gap(rng, s.gapMinutes/float64(s.nodes*s.clients))
		r := edge.Request{At: start, Node: rng.IntN(s.nodes), Video: zipf.Draw(rng), Rung: s.lowest + rng.IntN(len(rungs)-s.lowest)}
		for ; r.Segment < segments[r.Video]; r.Segment++ {
			w.requests = append(w.requests, r)
			r.At += library.Duration
			if rng.Float64() < s.switching {
				r.Rung = min(max(r.Rung+2*rng.IntN(2)-1, s.lowest), library.Top())
			}
		}
	}
	edge.SortByTime(w.requests)
	return w
}

// wait returns the milliseconds until a segment is ready at the viewer's node: on the wire, and in an encoder
// that has the machine to itself.
func (w workload) wait(r edge.Request, o edge.Outcome) (network, encoding float64) {
	transfer := func(rung int) float64 { return float64(w.Rungs[rung].Bytes) * 8 / w.linkMbps / 1000 }
	if o.Miss {
		network += w.originMs + transfer(o.Source)
	}
	if o.Node != r.Node {
		sent := r.Rung
		if o.Encoder == r.Node {
			sent = o.Source
		}
		network += w.peerMs + transfer(sent)
	}
	if o.Encoder != edge.None {
		encoding = w.Cost(o.Source, r.Rung) / w.CPU * float64(w.Duration.Milliseconds())
	}
	return network, encoding
}

func (w workload) measure(s edge.Scheme) study.Sample {
	var tally edge.Tally
	var network, encoding float64
	for _, r := range w.requests {
		o := s.Serve(r)
		tally.Add(w.Setup, r, o)
		if r.Segment < w.opening {
			n, e := w.wait(r, o)
			network, encoding = network+n, encoding+e
		}
	}
	sample := tally.Sample(w.Setup)
	sample[study.LoadTime] = (network + encoding) / float64(w.views)
	sample[study.NetworkLoadTime] = network / float64(w.views)
	return sample
}
