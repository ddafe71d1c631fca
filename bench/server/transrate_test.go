//go:build linux

package server

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
)

const mediaSegments = 20

// mediaOrigin serves a real 720p and 360p title under every /realN/, and passes
// the rest to other.
func mediaOrigin(b *testing.B, other *bb.Origin) *bb.Origin {
	files := http.FileServer(http.Dir(mediatest.Ladder(b, mediatest.Options{Heights: []int{720, 360}, Seconds: 2 * mediaSegments, SegmentSeconds: 2})))
	return bb.NewOrigin(b, func(w http.ResponseWriter, r *http.Request) {
		if dir, rest, _ := strings.Cut(r.URL.Path[1:], "/"); strings.HasPrefix(dir, "real") {
			r.URL.Path = "/" + rest
			files.ServeHTTP(w, r)
		} else {
			other.Config.Handler.ServeHTTP(w, r)
		}
	})
}

// askForTransrates asks for a new 720p segment and then its 360p, ten times a
// second at most, and returns how many requests it made and how many failed.
func askForTransrates(ctx context.Context, node *bb.Node, viewer int) (requests, failures int64) {
	for i := 0; ctx.Err() == nil; i++ {
		dir, n := fmt.Sprintf("%s/real%d-%d/", node.URL, viewer, i/mediaSegments), 1+i%mediaSegments
		for _, name := range []string{"manifest.mpd", fmt.Sprintf("720/%d.m4s", n), fmt.Sprintf("360/%d.m4s", n)} {
			if r := bb.Try(context.WithoutCancel(ctx), http.MethodGet, dir+name, nil); r.Err != nil || r.Status != http.StatusOK {
				failures++
			}
			requests++
		}
		time.Sleep(100 * time.Millisecond)
	}
	return requests, failures
}

// The CPU is the kernel's account of the node's children, not the node's own.
func BenchmarkBudgetUnderOverload(b *testing.B) {
	origin := mediaOrigin(b, segmentOrigin(b, 1))
	for _, budget := range []float64{0.25, 0.5, 1} {
		b.Run(fmt.Sprint(budget, "cores"), func(b *testing.B) {
			node := bb.StartNode(b, origin.URL, fmt.Sprint("transrate.cpu_budget=", budget), "transrate.max_wait=2s", "cache.size=1GiB")
			ctx, cancel := context.WithTimeout(b.Context(), 30*time.Second)
			defer cancel()
			before, began := ticks(node.PID(), 16, 17), time.Now()
			var requests, failures atomic.Int64
			var viewers sync.WaitGroup
			for viewer := range 8 {
				viewers.Go(func() {
					made, failed := askForTransrates(ctx, node, viewer)
					requests.Add(made)
					failures.Add(failed)
				})
			}
			viewers.Wait()
			report(b, (ticks(node.PID(), 16, 17)-before).Seconds()/time.Since(began).Seconds()/budget, "x-budget")
			report(b, float64(requests.Load()), "requests")
			report(b, float64(failures.Load()), "failures")
		})
	}
}

// Two viewers play a lower rung in real time. The first segment counts too.
func BenchmarkWorkAhead(b *testing.B) {
	node := bb.StartNode(b, mediaOrigin(b, segmentOrigin(b, 1)).URL, "transrate.cpu_budget=1")
	var made, ready atomic.Int64
	var viewers sync.WaitGroup
	for viewer := range 2 {
		dir := fmt.Sprintf("/real%d/", viewer)
		node.Get(dir + "manifest.mpd")
		for n := 1; n <= mediaSegments; n++ {
			node.Get(fmt.Sprintf("%s720/%d.m4s", dir, n))
		}
		viewers.Go(func() {
			for n, began := 1, time.Now(); n <= mediaSegments; n++ {
				if r := node.Get(fmt.Sprintf("%s360/%d.m4s", dir, n)); r.Header.Get("X-Transrated-From") != "" {
					if made.Add(1); r.Hit() {
						ready.Add(1)
					}
				}
				time.Sleep(time.Until(began.Add(time.Duration(n) * 2 * time.Second)))
			}
		})
	}
	viewers.Wait()
	report(b, float64(made.Load())/(2*mediaSegments), "made-share")
	report(b, float64(ready.Load())/float64(made.Load()), "ready-share")
}
