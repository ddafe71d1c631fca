//go:build linux

package server

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/httpcache"
	"ravencache/raven"
	"ravencache/segcache"
)

// populate adds small segments to a stopped node's directory, as fetching them would.
func populate(b *testing.B, dir, site string, from, to int) {
	o := raven.DefaultOptions()
	o.Capacity = segcache.Capacity(10 << 30)
	store, err := segcache.Open(segcache.Options{Dir: dir, Size: 10 << 30, Policy: raven.NewCache(o), Log: zap.NewNop()})
	if err != nil {
		b.Fatal(err)
	}
	defer store.Close()
	<-store.Loaded()
	body := bb.Content("small", 2048)
	for i := from; i < to; i++ {
		head := &segcache.Head{
			Key: site + segmentTarget(i), Status: http.StatusOK, Header: http.Header{"Content-Type": {"video/mp4"}}, Size: int64(len(body)),
			Fetched: time.Now(), Freshness: httpcache.Freshness{Born: time.Now(), Lifetime: 24 * time.Hour},
		}
		item := raven.Item{Ladder: uint64(1 + i/segmentsInTitle), Segment: int64(i % segmentsInTitle)}
		if err := store.Put(head, bytes.NewReader(body), item, head.ID()); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkManyObjects(b *testing.B) {
	origin := segmentOrigin(b, 2048)
	_, node := startRavencache(b, origin.URL, "cache.memory=1MiB") // so that hits are read from disk
	site, emptyKiB, stored := node.Status().Sites[0].Name, statusKiB(node.PID(), "RssAnon"), 0
	for _, objects := range []int{10_000, 500_000, 1_000_000} {
		node.Stop()
		populate(b, node.Dir, site, stored, objects)
		settle(b)
		stored = objects
		began := time.Now()
		node.Launch()
		node.Get(fmt.Sprint("/uncached-", objects))
		proxying := time.Since(began)
		bb.Eventually(b, "readiness", func() bool { return node.Status().Ready })
		indexed, residentKiB := time.Since(began), statusKiB(node.PID(), "RssAnon")
		b.Run(fmt.Sprint(objects), func(b *testing.B) {
			s, fetched := server{"ravencache", node.URL, node.PID()}, len(origin.Targets())
			for unit, among := range map[string]int{"us/hit-same-10k": 10_000, "us/hit-any": objects} {
				var targets []string
				for range 100_000 {
					targets = append(targets, segmentTarget(rand.IntN(among)))
				}
				var costs []float64
				for range rounds {
					costs = append(costs, load(b, s, 32, cycle(targets)).microsPerRequest)
				}
				report(b, median(costs), unit)
			}
			if len(origin.Targets()) != fetched {
				b.Error("not every request was a hit")
			}
			report(b, proxying.Seconds(), "s-to-proxy")
			report(b, indexed.Seconds(), "s-to-all-hits")
			if objects > 10_000 {
				report(b, (residentKiB-emptyKiB)*1024/float64(objects), "B/object-at-start")
				report(b, (statusKiB(node.PID(), "RssAnon")-emptyKiB)*1024/float64(objects), "B/object-after-load")
			}
		})
	}
}

// Of 5,000 connections 3,000 keep asking for hits, 1,000 never read a 4 MiB hit,
// and 1,000 never read a 1 MiB miss of their own. The RAM tier is full.
func BenchmarkConnections(b *testing.B) {
	small, large, huge := segmentOrigin(b, 64<<10), segmentOrigin(b, 1<<20), segmentOrigin(b, 4<<20)
	origin := bb.NewOrigin(b, func(w http.ResponseWriter, r *http.Request) {
		from := small
		if strings.HasPrefix(r.URL.Path, "/miss") {
			from = large
		} else if r.URL.Path == "/huge" {
			from = huge
		}
		from.Config.Handler.ServeHTTP(w, r)
	})
	s, node := startRavencache(b, origin.URL)
	const segments = 6000
	fill(b, []server{s, s}, segments)
	node.Get("/huge")
	for i := range 2000 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		if err != nil {
			b.Fatal(err)
		}
		defer conn.Close()
		_ = conn.(*net.TCPConn).SetReadBuffer(4096)
		fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", []string{"/huge", fmt.Sprint("/miss", i)}[i%2])
	}
	bb.Eventually(b, "the misses", func() bool { return node.Status().Cache.Objects >= segments+1000 })
	for range rounds {
		load(b, s, 3000, cycle(zipfMix(segments))+"function delay() return math.random(100, 400) end")
	}
	report(b, statusKiB(s.pid, "VmHWM")/1024, "peak-MiB")
	report(b, float64(node.Status().Cache.MemoryBytes)/(1<<20), "RAM-tier-MiB")
}

// Unique URLs come at full speed to a small cache; memory must level off.
func BenchmarkFlood(b *testing.B) {
	files := openDir(b)
	write(b, files, "object", "small")
	s, node := startRavencache(b, runNginx(b, loadCore, "", "root "+files+"; try_files /object =404; expires 1d;").url, "cache.size=64MiB")
	for run := 1; run <= 30; run++ {
		load(b, s, 16, fmt.Sprintf(`local i = 0
function request() i = i + 1 return wrk.format("GET", "/%d/" .. i) end`, run))
		if run == 3 || run == 30 {
			report(b, statusKiB(s.pid, "VmRSS")/1024, fmt.Sprintf("MiB-after-%dk-URLs", node.Status().Traffic.Requests/1000))
		}
	}
}

// Each chunk carries the time at which the origin wrote it.
func BenchmarkChunkDelay(b *testing.B) {
	const chunks, chunkSize, followers = 300, 8 << 10, 20
	began := time.Now()
	origin := bb.NewOrigin(b, func(w http.ResponseWriter, _ *http.Request) {
		bb.SetFields(w, "Cache-Control: max-age=60")
		for chunk := range chunks {
			bb.Flush(w, binary.BigEndian.AppendUint64(make([]byte, chunkSize-8), uint64(time.Since(began))))
			if time.Sleep(10 * time.Millisecond); chunk == 0 {
				time.Sleep(time.Second) // for the followers to join
			}
		}
	})
	single, _ := startRavencache(b, origin.URL)
	pair := bb.StartCluster(b, 2, origin.URL)
	for unit, urls := range map[string][]string{"ms-one-node": {single.url}, "ms-slower-of-two-nodes": {pair[0].URL, pair[1].URL}} {
		var mu sync.Mutex
		delays := make([][]float64, len(urls))
		var clients sync.WaitGroup
		for i := range followers {
			clients.Go(func() {
				resp, err := bb.Open(b.Context(), http.MethodGet, urls[i%len(urls)]+"/chunked.m4s", nil)
				if err != nil {
					b.Error(err)
					return
				}
				defer resp.Body.Close()
				for chunk := make([]byte, chunkSize); err == nil; {
					if _, err = io.ReadFull(resp.Body, chunk); err == nil {
						delay := time.Since(began) - time.Duration(binary.BigEndian.Uint64(chunk[chunkSize-8:]))
						mu.Lock()
						delays[i%len(urls)] = append(delays[i%len(urls)], delay.Seconds()*1000)
						mu.Unlock()
					}
				}
			})
		}
		clients.Wait()
		report(b, max(median(delays[0]), median(delays[len(urls)-1])), unit)
	}
}
