package edge

import (
	"testing"
	"time"

	"ravencache/raven"
)

func TestProductServesOnlyWhatItsCachesHold(t *testing.T) {
	rungs := []Rung{{400, 360, 2e5}, {1200, 480, 6e5}, {2400, 720, 12e5}}
	s := Setup{Library: NewLibrary(rungs, 4*time.Second, []int{9, 5, 7, 9, 8, 6}), Nodes: 3, Capacity: 1e7, CPU: 0.2, Cost: MeasuredCost(rungs)}
	p, rng, zipf := NewProduct(s, nil, 1), Random(1, "test"), NewZipf(s.Videos(), 1)
	var misses, transcodes, copies int
	for i := range 3000 {
		r := Request{At: time.Duration(i) * time.Second / 2, Node: rng.IntN(s.Nodes), Video: zipf.Draw(rng), Rung: rng.IntN(len(rungs))}
		r.Segment = rng.IntN(s.Segments(r.Video))
		var held, original [3][3]bool
		for node, cache := range p.nodes.Caches {
			for rung := range rungs {
				it, ok := cache.Get(raven.Place(raven.Place(uint64(r.Video+1), int64(r.Segment)), int64(rung)))
				held[node][rung], original[node][rung] = ok, ok && !it.Made
			}
		}
		switch o := p.Serve(r); {
		case o.Miss:
			if misses++; held[0][r.Rung] || held[1][r.Rung] || held[2][r.Rung] {
				t.Fatalf("request %d missed although a node had it", i)
			}
		case o.Encoder != None:
			if transcodes++; !original[o.Node][o.Source] || o.Source <= r.Rung || p.cpu.Free(o.Encoder) < 0 {
				t.Fatalf("request %d: %+v lacks a source or CPU", i, o)
			}
		default:
			if copies++; !held[o.Node][r.Rung] {
				t.Fatalf("request %d: %+v is not held", i, o)
			}
		}
	}
	if p.Err() != nil || misses == 0 || transcodes == 0 || copies == 0 {
		t.Errorf("%d misses, %d transcodes, %d copies, %v", misses, transcodes, copies, p.Err())
	}
}
