//go:build linux

package server

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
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
			s, fetched := server{name: "ravencache", url: node.URL, pid: node.PID()}, len(origin.Targets())
			for unit, among := range map[string]int{"us/hit-same-10k": 10_000, "us/hit-any": objects} {
				var targets []string
				for range 100_000 {
					targets = append(targets, segmentTarget(rand.IntN(among)))
				}
				var costs []float64
				for range *rounds {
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
