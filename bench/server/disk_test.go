//go:build linux

package server

import (
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	bb "ravencache/internal/blackbox"
)

// Before each turn all but the hot file leave the page cache. Eight connections then read each
// file once, while another asks for the hot one every millisecond.
func BenchmarkColdDisk(b *testing.B) {
	const segments, size = 1600, 512 << 10
	origin := segmentOrigin(b, size)
	ours, _ := startRavencache(b, origin.URL)
	threaded := startNginx(b, origin.URL, 2<<30, "aio threads;")
	threaded.name = "nginx-aio"
	servers := []server{ours, startNginx(b, origin.URL, 2<<30), threaded}
	fill(b, servers, segments)
	fetched := len(origin.Targets())
	turns := map[string][]coldTurn{}
	for range *rounds {
		for _, s := range servers {
			turns[s.name] = append(turns[s.name], readCold(b, s, firstTargets(segments)))
		}
	}
	for unit, pick := range map[string]func(coldTurn) float64{
		"us":         func(t coldTurn) float64 { return t.microsPerHit },
		"hits/s":     func(t coldTurn) float64 { return t.perSecond },
		"hot-p99-us": func(t coldTurn) float64 { return t.hotP99Micros },
	} {
		b.Run(strings.ReplaceAll(unit, "/", "-per-"), func(b *testing.B) {
			taken := map[string]int{}
			compare(b, unit, servers, func(s server) float64 {
				taken[s.name]++
				return pick(turns[s.name][taken[s.name]-1])
			})
		})
	}
	if len(origin.Targets()) != fetched {
		b.Error("not every request was a hit")
	}
}

type coldTurn struct{ microsPerHit, perSecond, hotP99Micros float64 }

func readCold(b *testing.B, s server, targets []string) coldTurn {
	hot, cold := targets[0], targets[1:]
	evict(s.cacheDir)
	discard(b, s.url+hot)
	var next atomic.Int64
	var readers sync.WaitGroup
	before, began := s.cpu(), time.Now()
	for range 8 {
		readers.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(cold)); i = next.Add(1) - 1 {
				discard(b, s.url+cold[i])
			}
		})
	}
	var waits []float64
	for next.Load() < int64(len(cold)) {
		asked := time.Now()
		discard(b, s.url+hot)
		waits = append(waits, float64(time.Since(asked).Microseconds()))
		time.Sleep(time.Millisecond)
	}
	readers.Wait()
	slices.Sort(waits)
	hits := float64(len(cold) + len(waits))
	return coldTurn{float64((s.cpu() - before).Microseconds()) / hits, float64(len(cold)) / time.Since(began).Seconds(), waits[len(waits)*99/100]}
}

func discard(b *testing.B, url string) {
	resp, err := bb.Open(b.Context(), http.MethodGet, url, nil)
	if err == nil {
		_, err = io.Copy(io.Discard, resp.Body)
		resp.Body.Close()
	}
	if err != nil {
		b.Error(err)
	}
}

func evict(dir string) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if f, err := os.Open(path); err == nil {
			_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
			f.Close()
		}
		return nil
	})
}
