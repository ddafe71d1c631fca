package integration

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

func TestDamagedFilesAreDroppedAndFetchedAgain(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL)
	damages := []func([]byte) []byte{
		func(b []byte) []byte { b[len(b)/3] ^= 1; return b },
		func(b []byte) []byte { b[len(b)-40] ^= 1; return b },
		func(b []byte) []byte { return b[:len(b)/2] },
		func(b []byte) []byte { return make([]byte, len(b)) },
		func([]byte) []byte { return nil },
	}
	targets := []string{"/5000/a", "/500000/b"}
	check := func() {
		t.Helper()
		for _, target := range append(targets, targets...) {
			expect(t, node.Get(target), http.StatusOK, sizedAt(target))
		}
		bb.Eventually(t, "two files", func() bool { return len(objectFiles(node)) == 2 })
	}
	for _, restart := range []bool{false, true} {
		for _, damage := range damages {
			check()
			for _, file := range objectFiles(node) {
				if data := readFile(t, file); len(data) > 100 { // an object in RAM leaves its file as it is
					writeFile(t, file, string(damage(data)))
				}
			}
			if restart {
				node.Restart()
			}
		}
	}
	check()
	equal(t, "damage counted since the last start", node.Status().Cache.Damaged, 2)
	if err := os.RemoveAll(node.Dir); err != nil {
		t.Fatal(err)
	}
	targets = []string{"/500000/b", "/5000/c"}
	check()
}

func TestSmallObjectsBeyondTheRAMTierKeepTheirOwnBytes(t *testing.T) {
	origin := bb.NewOrigin(t, sized)
	node := bb.StartNode(t, origin.URL, "cache.memory=200KiB")
	atOnce(8, func(worker int) {
		for i := range 300 {
			target := fmt.Sprintf("/%d/%d", 3000+4000*(i%5), (i+worker)%12)
			expect(t, node.Get(target), http.StatusOK, sizedAt(target))
		}
	})
	equal(t, "fetches", len(origin.Targets()), 60)
}

func TestTheSizeLimitHoldsThroughKills(t *testing.T) {
	const limit = 2 << 20
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL, "cache.size=2MiB", "cache.policy=lru")
	for round := range 3 {
		var served atomic.Int64
		atOnce(5, func(worker int) {
			if worker == 0 {
				bb.Eventually(t, "some load", func() bool { return served.Load() > 60 })
				node.Kill()
				return
			}
			for i := 0; ; i++ {
				target := fmt.Sprintf("/%d/%d", 30_000*worker, (i+7*round)%20)
				r := bb.Try(t.Context(), http.MethodGet, node.URL+target, nil)
				if r.Err != nil {
					return
				}
				expect(t, r, http.StatusOK, sizedAt(target))
				served.Add(1)
			}
		})
		if used := diskUse(node.Dir); used > limit || used < limit/2 {
			t.Errorf("%d bytes on disk with a limit of %d", used, limit)
		}
		node.Restart()
		equal(t, "objects after the kill", node.Status().Cache.Objects, len(objectFiles(node)))
	}
	node.Set("cache.size=512KiB")
	node.Restart()
	if used := diskUse(node.Dir); used > 512<<10 {
		t.Errorf("%d bytes on disk after the limit was lowered", used)
	}
}

func TestAnUnwritableDiskDegradesToProxying(t *testing.T) {
	origin := bb.NewOrigin(t, sized)
	blocked := writeFile(t, filepath.Join(t.TempDir(), "file"), "")
	unusable, full := bb.StartNode(t, origin.URL, "cache.dir="+blocked+"/cache"), bb.StartNode(t, origin.URL)
	full.Wrapper = []string{"sh", "-c", `ulimit -f 16 && exec "$@"`, "sh"} // each write past 8 KiB fails
	full.Restart()
	for _, node := range []*bb.Node{unusable, full} {
		for i := range 6 {
			target := fmt.Sprintf("/200000/%d", i/2)
			expect(t, node.Get(target), http.StatusOK, sizedAt(target))
		}
		equal(t, "log lines", strings.Count(node.Log(), "cannot write to the cache directory"), 1)
		equal(t, "metric", node.Metric("ravencache_store_disk_failing"), 1)
		equal(t, "files", len(objectFiles(node)), 0)
	}
	if err := os.Remove(blocked); err != nil {
		t.Fatal(err)
	}
	i := 0
	bb.Eventually(t, "the disk to be used again", func() bool {
		i++
		unusable.Get(fmt.Sprint("/10/", i))
		return unusable.Status().Cache.Objects > 0
	})
}

func TestACacheDirectoryHasOneOwnerOriginAndFormat(t *testing.T) {
	named := func(name string) string {
		return bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, []byte(name), cacheable) }).URL
	}
	node := bb.StartNode(t, named("first"))
	node.Get("/x")
	second := []string{"serve", "--origin", node.URL, "--listen", "127.0.0.1:0", "--set", "admin.listen=", "--set", "cache.dir=" + node.Dir}
	contains(t, bb.Run(t, second...).Stderr, "another ravencache is using")
	node.Set("origin=" + named("second"))
	node.Restart()
	expect(t, node.Get("/x"), http.StatusOK, []byte("second"))
	node.Stop()
	writeFile(t, filepath.Join(node.Dir, "FORMAT"), "ravencache cache directory, format 2\n")
	contains(t, bb.Run(t, second...).Stderr, "format 2", "cannot read")
	equal(t, "files left alone", len(objectFiles(node)), 2)
}

func TestAFloodOfUniqueURLsLeavesPopularTitles(t *testing.T) {
	origin := bb.NewOrigin(t, library(10, cacheable))
	node := bb.StartNode(t, origin.URL, "cache.size=1MiB")
	watch := func() {
		node.Get("/hit/m.mpd")
		for n := 1; n <= 10; n++ {
			node.Get(fmt.Sprintf("/hit/400/%d.m4s", n))
		}
	}
	for range 10 {
		watch()
	}
	atOnce(4, func(worker int) {
		for i := range 150 { // twelve times the cache
			node.Get(fmt.Sprintf("/junk/%d/%d", worker, i))
		}
	})
	watch()
	equal(t, "fetches of the popular title's segments", origin.Count("/hit/400/"), 10)
}
