//go:build linux

package server

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"sync"
	"testing"

	bb "ravencache/internal/blackbox"
)

const ramTier = 32 << 20

func BenchmarkHit(b *testing.B) {
	for _, kib := range []int{16, 256, 1024} {
		b.Run(fmt.Sprint(kib, "KiB"), func(b *testing.B) {
			origin := segmentOrigin(b, kib<<10)
			ours, _ := startRavencache(b, origin.URL, fmt.Sprint("cache.memory=", ramTier))
			compareHits(b, origin, []server{ours, startNginx(b, origin.URL, 1<<30), startVarnish(b, origin.URL)}, kib)
		})
	}
}

func compareHits(b *testing.B, origin *bb.Origin, servers []server, kib int) {
	segments := 10 * ramTier / (kib << 10)
	fill(b, servers, segments)
	fetched := len(origin.Targets())
	for _, mix := range []struct{ name, script string }{{"hot", cycle([]string{segmentTarget(7)})}, {"zipf", cycle(zipfMix(segments))}} {
		b.Run(mix.name, func(b *testing.B) {
			compare(b, "us", servers, func(s server) float64 { return load(b, s, 32, mix.script).microsPerRequest })
		})
	}
	if len(origin.Targets()) != fetched {
		b.Error("not every request was a hit")
	}
}

func BenchmarkMiss(b *testing.B) {
	origin := missOrigin(b)
	ours, node := startRavencache(b, origin.url, "cache.size=40GiB")
	compareMisses(b, []server{ours, startNginx(b, origin.url, 40<<30)})
	status := node.Status()
	report(b, float64(status.Cache.Objects)/float64(status.Traffic.OriginRequests), "stored-share")
}

func missOrigin(b *testing.B) server {
	files := openDir(b)
	write(b, files, "segment", string(bb.Content("segment", 256<<10)))
	return runNginx(b, loadCore, "", "root "+files+"; try_files /segment =404; expires 1d;")
}

// Every object is new and is written to disk; the caches never fill.
func compareMisses(b *testing.B, servers []server) {
	run := 0
	compare(b, "us", servers, func(s server) float64 {
		run++
		settle(b)
		return load(b, s, 8, fmt.Sprintf(`local i = 0
function request() i = i + 1 return wrk.format("GET", "/%d/" .. i .. ".m4s") end
function delay() return 4 end`, run)).microsPerRequest
	})
}

// Pauses between requests bring wrk to about half of the slower server's full rate.
func BenchmarkLatency(b *testing.B) {
	origin := mediaOrigin(b, segmentOrigin(b, 256<<10))
	ours, node := startRavencache(b, origin.URL, "transrate.cpu_budget=0.5", "transrate.max_wait=10s")
	servers, segments := []server{ours, startNginx(b, origin.URL, 1<<30)}, 1280
	fill(b, servers, segments)
	script := cycle(zipfMix(segments))
	half := min(load(b, servers[0], 32, script).perSecond, load(b, servers[1], 32, script).perSecond) / 2
	run := func(b *testing.B) {
		var rates []float64
		compare(b, "p99-us", servers, func(s server) float64 {
			result := load(b, s, int(half*0.0045), script+"function delay() return math.random(1, 7) end")
			rates = append(rates, result.perSecond)
			return result.p99Micros
		})
		report(b, median(rates)/half/2, "of-full-load")
	}
	b.Run("alone", run)
	b.Run("transrating", func(b *testing.B) { // the same node keeps encoding while nginx is measured
		ctx, cancel := context.WithCancel(b.Context())
		var background sync.WaitGroup
		background.Go(func() { askForTransrates(ctx, node, 0) })
		run(b)
		cancel()
		background.Wait()
		report(b, float64(node.Status().Transrate.Done), "jobs")
	})
}

func BenchmarkSendfile(b *testing.B) {
	const size, hits = 1 << 20, 50
	trace := b.TempDir() + "/trace"
	node := bb.StartNode(b, segmentOrigin(b, size).URL)
	node.Get("/1.m4s")
	node.Wrapper = []string{tool(b, "strace"), "-D", "-f", "-e", "trace=sendfile", "-o", trace}
	node.Restart()
	for i := range hits {
		fields := []string{"Connection: close"}[:i%2] // half go through net/http
		if r := node.Get("/1.m4s", fields...); r.Status != http.StatusOK || !r.Hit() {
			b.Fatal(r.Header)
		}
	}
	node.Stop()
	calls, _ := os.ReadFile(trace)
	sent := 0
	for _, call := range regexp.MustCompile(`(?m)sendfile.* = (\d+)$`).FindAllSubmatch(calls, -1) {
		n, _ := strconv.Atoi(string(call[1]))
		sent += n
	}
	report(b, float64(sent)/size/hits, "share-of-bytes")
}
