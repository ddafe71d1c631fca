package proxy

import (
	"context"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/proxy/internal/body"
)

// nowhere is a transport that makes the head's wire form, and sends nothing.
type nowhere struct{ scratch []byte }

func (t *nowhere) send(_ context.Context, h head, _ body.Body, _, length int64) (int64, error) {
	t.scratch = h.appendTo(t.scratch[:0])
	return length, nil
}

// BenchmarkCores compares two cores with one, on hits without their sockets. A node for each
// core shares nothing, and so shows what the machine allows.
func BenchmarkCores(b *testing.B) {
	for name, size := range map[string]int{"RAM": 16 << 10, "disk": 128 << 10} {
		b.Run(name, func(b *testing.B) {
			one, targets := warmRig(b, size)
			other, _ := warmRig(b, size)
			var shared, apart, rates []float64
			for range 15 {
				alone := hitsASecond(b, targets, one)
				shared, apart = append(shared, hitsASecond(b, targets, one, one)/alone), append(apart, hitsASecond(b, targets, one, other)/alone)
				rates = append(rates, alone)
			}
			for unit, values := range map[string][]float64{"x-one-core": shared, "x-one-core-as-two-nodes": apart, "hits/s-on-one": rates} {
				b.ReportMetric(slices.Sorted(slices.Values(values))[len(values)/2], unit)
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

func warmRig(b *testing.B, size int) (g *rig, targets []string) {
	segment := file(strings.Repeat("x", size))
	g = newRig(b, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "manifest") {
			file(mpdText("static", "."))(w, r)
		} else {
			segment(w, r)
		}
	})
	g.settings.Load().Cache.MaxObjectSize = 1 << 20
	for title := range 8 {
		g.get(fmt.Sprintf("/%d/manifest", title))
		for n := 1; n <= 4; n++ {
			targets = append(targets, fmt.Sprintf("/%d/a/%d.m4s", title, n))
			g.get(targets[len(targets)-1])
		}
	}
	return g, targets
}

// hitsASecond gives each of the nodes a core.
func hitsASecond(b *testing.B, targets []string, nodes ...*rig) float64 {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(len(nodes)))
	var hits atomic.Int64
	var cores sync.WaitGroup
	began := time.Now()
	for core, g := range nodes {
		cores.Go(func() {
			out, in := new(nowhere), arrival{ctx: b.Context(), method: http.MethodGet, host: "edge", header: http.Header{}, client: "192.0.2.1"}
			for time.Since(began) < 200*time.Millisecond {
				for i := range targets {
					if in.target = targets[(i*7+core*11)%len(targets)]; g.serveIfHit(out, in).request != nil {
						b.Error("a miss")
					}
				}
				hits.Add(int64(len(targets)))
			}
		})
	}
	cores.Wait()
	return float64(hits.Load()) / time.Since(began).Seconds()
}
