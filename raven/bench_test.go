package raven

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"
)

// filled returns a full cache of titles with 1,000 items each.
func filled(items int, p Policy) (*node, []*Ladder) {
	n := newNode(int64(items), policy(p))
	n.SetCPU(4)
	ladders := make([]*Ladder, items/500)
	for i := range ladders {
		l := ladder(uint64(1 + i))
		l.Segments, ladders[i] = 1000, l
		n.watch(l, 3, i%4)
		for s := range int64(1000) {
			n.Admit(n.now, item(l, s, i%4))
		}
	}
	return n, ladders
}

func BenchmarkObserve(b *testing.B) {
	n, ladders := filled(10_000, Raven)
	var requests [1024]Request
	for i := range requests {
		requests[i] = request(ladders[i%16], int64(i/16), i%4)
	}
	for i := 0; b.Loop(); i++ {
		if i%16 == 0 {
			n.now = n.now.Add(segmentTime)
		}
		n.Observe(n.now, requests[i%len(requests)])
	}
}

// BenchmarkMiss also reports memory, to show that neither grows with the cache.
func BenchmarkMiss(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for _, p := range []Policy{Raven, LRU} {
		for _, items := range []int{10_000, 120_000, 1_000_000} {
			b.Run(fmt.Sprint(p, "/", items), func(b *testing.B) {
				before, rnd := heap(), rand.New(rand.NewPCG(1, 1))
				n, ladders := filled(items, p)
				for b.Loop() {
					l, segment, rung := ladders[rnd.IntN(len(ladders))], rnd.Int64N(1000), rnd.IntN(4)
					n.now = n.now.Add(time.Millisecond)
					n.serve(request(l, segment, rung), item(l, segment, rung))
				}
				b.ReportMetric((heap()-before)/float64(n.Len()), "B/item")
				runtime.KeepAlive(n)
			})
		}
	}
}
