package integration

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	bb "ravencache/internal/blackbox"
)

// The delays in these tests outlast every wait, so an answer shows that it did not wait for the disk.

// chill takes a node's objects out of the page cache.
func chill(n *bb.Node) {
	for _, file := range objectFiles(n) {
		if f, err := os.Open(file); err == nil {
			_ = f.Sync()
			_ = unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED)
			f.Close()
		}
	}
}

func awaitRoute(t *testing.T, n *bb.Node, target, route string) {
	t.Helper()
	bb.Eventually(t, target+" to come from "+route, func() bool { return n.Get(target).Route() == route })
}

func awaitStalled(t *testing.T, n *bb.Node, stalled bool) {
	t.Helper()
	bb.Eventually(t, fmt.Sprint("disk_stalled to be ", stalled), func() bool { return n.Status().Cache.DiskStalled == stalled })
}

func adminPage(t *testing.T, n *bb.Node, path string) bb.Reply {
	t.Helper()
	return bb.Get(t, "http://"+n.Admin.Address+path)
}

func TestASlowUnlinkDoesNotStallHits(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL)
	awaitRoute(t, node, "/100/hot", "memory")
	awaitRoute(t, node, "/500000/large", "disk")
	awaitRoute(t, node, "/100/old", "memory")
	resume := bb.Delay(t, node.Process, "unlinkat")
	bb.Run(t, "purge", "--admin", node.Admin.Address, "/100/old")
	awaitStalled(t, node, true)
	equal(t, "the hit in RAM", node.Get("/100/hot").Route(), "memory")
	equal(t, "the hit in the page cache", node.Get("/500000/large").Route(), "disk")
	equal(t, "the purged object", node.Get("/100/old").Route(), "origin")
	resume()
	bb.Eventually(t, "the file to go", func() bool { return len(objectFiles(node)) == 2 })
}

// threadsIn counts a process's threads that are in a system call.
func threadsIn(pid, call int) (n int) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/syscall", pid))
	for _, thread := range threads {
		if state, _ := os.ReadFile(thread); strings.HasPrefix(string(state), fmt.Sprint(call, " ")) {
			n++
		}
	}
	return n
}

func TestAColdSendfileDoesNotStallTheProcess(t *testing.T) {
	t.Setenv("GOMAXPROCS", "2")
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL)
	targets := []string{"/2000000/a", "/2000000/b"}
	for _, target := range targets {
		awaitRoute(t, node, target, "disk") // and its descriptor is kept
	}
	chill(node)
	resume := bb.Delay(t, node.Process, "sendfile")
	atOnce(3, func(i int) {
		if i < len(targets) {
			expect(t, node.Get(targets[i], "Range: bytes=1000000-1000999"), http.StatusPartialContent, sizedAt(targets[i])[1_000_000:][:1000])
			return
		}
		defer resume()
		bb.Eventually(t, "both to be in sendfile", func() bool {
			return threadsIn(node.PID(), unix.SYS_SENDFILE) == 2 || node.Status().Cache.DiskStalls > 0
		})
		equal(t, "/healthz", adminPage(t, node, "/healthz").Status, http.StatusOK)
	})
}

func TestANodeWhoseDiskStallsProxiesSaysSoAndRecovers(t *testing.T) {
	bb.AllowDelays(t)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/title/") {
			library(3, cacheable, "Vary: Accept-Language")(w, r) // a manifest and a trait: two notes
			return
		}
		sized(w, r)
	})
	node := bb.StartNode(t, origin.URL, "log.access="+filepath.Join(t.TempDir(), "access.log"))
	awaitRoute(t, node, "/100/hot", "memory")
	stored := []string{"/500000/a", "/500000/b", "/5000/c"}
	for _, target := range append(stored, "/500000/unasked") {
		node.Get(target)
	}
	bb.Eventually(t, "the files", func() bool { return node.Status().Cache.Objects == 5 })
	chill(node)

	resume := bb.Delay(t, node.Process, bb.DiskCalls)
	for _, target := range append(stored, "/500000/new") {
		expect(t, node.Get(target), http.StatusOK, sizedAt(target))
	}
	expect(t, node.Get("/title/m.mpd"), http.StatusOK, bb.StaticMPD(3, 400, 1200))
	awaitStalled(t, node, true)
	equal(t, "the hit in RAM", node.Get("/100/hot").Route(), "memory")
	awaitRoute(t, node, "/500000/new", "memory")
	awaitLog(t, node, "the disk has stalled")
	contains(t, problemsOf(node), "stalled")
	ready := adminPage(t, node, "/readyz")
	equal(t, "/readyz", ready.Status, http.StatusOK)
	contains(t, string(ready.Body), "degraded", "stalled")
	equal(t, "/readyz?strict", adminPage(t, node, "/readyz?strict").Status, http.StatusServiceUnavailable)

	resume()
	awaitStalled(t, node, false)
	awaitLog(t, node, "the disk answers again")
	equal(t, "/readyz?strict afterwards", adminPage(t, node, "/readyz?strict").Status, http.StatusOK)
	equal(t, "stalls were counted", node.Metric("ravencache_store_disk_stalls_total") > 0, true)
	equal(t, "damage", node.Status().Cache.Damaged, 0)
	awaitRoute(t, node, "/500000/later", "disk")
	awaitRoute(t, node, "/500000/unasked", "disk")
}

func TestAStalledDiskDoesNotHangOtherNodes(t *testing.T) {
	bb.AllowDelays(t)
	content := bb.Content("any", 4<<20)
	bodyAt := func(target string) []byte { return content[crc32.ChecksumIEEE([]byte(target))%10_000:] }
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, bodyAt(r.URL.Path), cacheable) }).URL)
	healthy, sick := nodes[0], nodes[1]
	target := func(i int) string { return fmt.Sprint("/", i) }
	for i := range 6 {
		sick.Get(target(i))
	}
	chill(sick)
	bb.Delay(t, sick.Process, bb.DiskCalls)
	atOnce(2, func(worker int) {
		for i := 0; i < 20 && !t.Failed(); i++ { // together more than the RAM for bodies in transit
			expect(t, nodes[worker].Get(target(i+20*worker)), http.StatusOK, bodyAt(target(i+20*worker)))
		}
	})
	awaitStalled(t, sick, true)
	bb.Eventually(t, "the RAM to be given back", func() bool { return sick.Status().Cache.InTransitBytes+healthy.Status().Cache.InTransitBytes == 0 })
}

func TestBodiesThatCannotSpillStillArriveWhole(t *testing.T) {
	const size = 48 << 20
	body := bb.Content("large", size)
	node := bb.StartNode(t, bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, body, cacheable) }).URL)
	bb.Delay(t, node.Process, bb.DiskWrites)
	var viewers []stream
	for i := range 4 { // none reads yet, so each holds its body
		viewers = append(viewers, open(t, fmt.Sprint(node.URL, "/", i)))
	}
	for _, viewer := range viewers {
		expect(t, viewer.rest(), http.StatusOK, body)
	}
}

func TestANodeStopsAndStartsOnAStalledDisk(t *testing.T) {
	bb.AllowDelays(t)
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL)
	resume := bb.Delay(t, node.Process, bb.DiskCalls)
	expect(t, node.Get("/5000/a"), http.StatusOK, sizedAt("/5000/a"))
	node.Signal(syscall.SIGTERM)
	awaitLog(t, node, `"stopped"`)
	resume()
	equal(t, "exit status", node.Stop(), 0)

	format := filepath.Join(node.Dir, "FORMAT")
	text := readFile(t, format)
	if err := os.Remove(format); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Mkfifo(format, 0o600); err != nil { // opening it blocks until it is written
		t.Fatal(err)
	}
	node.Restart()
	expect(t, node.Get("/500000/b"), http.StatusOK, sizedAt("/500000/b"))
	contains(t, string(adminPage(t, node, "/readyz").Body), "degraded")
	writeFile(t, format, string(text))
	awaitStalled(t, node, false)
	awaitRoute(t, node, "/500000/c", "disk")
}
