package integration

// Where objects come to lie in a cluster, and which way their bytes travel.

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

// targetHomedAt finds a plain object, under a prefix, whose home is the given node.
func targetHomedAt(home *bb.Node, prefix string) string {
	for i := 0; ; i++ {
		if target := fmt.Sprint(prefix, i); why(home, target).Home == home.Name {
			return target
		}
	}
}

func peerBytes(node *bb.Node) uint64 { return node.Status().Traffic.PeerBytes }

func TestAMissIsFetchedByTheViewersNodeAndSentOnByIt(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	nodes := bb.StartCluster(t, 3, origin.URL)
	first, second, home := nodes[0], nodes[1], nodes[2]
	target := targetHomedAt(home, "/file")
	equal(t, "the first request", first.Get(target).Route(), "origin")
	equal(t, "bytes between nodes", peerBytes(first)+peerBytes(home), 0)

	fromPeer := second.Get(target)
	expect(t, fromPeer, http.StatusOK, segmentAt(target))
	contains(t, fromPeer.Header.Get("Cache-Status"), first.Name+"; hit;")
	equal(t, "bytes from the holder", peerBytes(first), segmentSize)
	equal(t, "bytes from the home", peerBytes(home), 0)
	equal(t, "fetches", len(origin.Targets()), 1)

	said := steer(t, home, "why", target)
	contains(t, said, "the main copy", "a replica")
	contains(t, steer(t, first, "status"), "20 KiB to peers")
}

func TestALiveEdgeIsFetchedOnceAlthoughAllNodesMissTogether(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, liveChannel)
	nodes := bb.StartCluster(t, 4, origin.URL)
	for _, node := range nodes {
		node.Get("/live/m.mpd")
	}
	const segments = 60
	for n := range segments {
		target := fmt.Sprintf("/live/400/%d.m4s", 100+n)
		atOnce(8, func(i int) { expect(t, nodes[i%4].Get(target), http.StatusOK, segmentAt(target)) })
	}
	equal(t, "fetches", origin.Count(".m4s"), segments)
}

func TestAHolderValidatesItsStaleCopyForAnotherNode(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, segmentAt(r.URL.Path), "Cache-Control: max-age=0", `Etag: "1"`)
	})
	nodes := bb.StartCluster(t, 3, origin.URL)
	target := targetHomedAt(nodes[2], "/file")
	for _, node := range slices.Concat(nodes, nodes) {
		expect(t, node.Get(target), http.StatusOK, segmentAt(target))
	}
	equal(t, "origin bytes", origin.Sent.Load(), segmentSize)
	equal(t, "bytes between nodes: a node with a copy validates that", peerBytes(nodes[0])+peerBytes(nodes[1])+peerBytes(nodes[2]), 2*segmentSize)
}

func TestALargeFileIsFoundByItsBlocks(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, sized)
	nodes := bb.StartCluster(t, 3, origin.URL, "cache.block_size=16KiB", "cache.max_object_size=32KiB", oneCopy)
	const file = "/100000/film.mp4"
	expect(t, nodes[0].Get(file), http.StatusOK, sizedAt(file))
	fetches := len(origin.Targets())
	for _, node := range nodes[1:] {
		expect(t, node.Get(file), http.StatusOK, sizedAt(file))
	}
	equal(t, "further fetches", len(origin.Targets())-fetches, 0)
}

func TestANodeWithoutViewersLendsItsDisk(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	nodes := bb.StartCluster(t, 2, origin.URL, "cache.size=2MiB")
	busy, idle := nodes[0], nodes[1]
	objects := 3 << 20 / (segmentSize + 4096) // more than one disk holds, and less than two
	round := func() (fetches int) {
		before := len(origin.Targets())
		for i := range objects {
			target := fmt.Sprint("/file", i)
			expect(t, busy.Get(target), http.StatusOK, segmentAt(target))
		}
		return len(origin.Targets()) - before
	}
	bb.Eventually(t, "a round that the two disks mostly serve", func() bool { return round() < objects/5 })
	equal(t, "the idle node holds a good part", idle.Status().Cache.Objects > objects/10, true)
}

func TestANodeWithoutViewersLendsItsCPU(t *testing.T) {
	t.Parallel()
	origin := bb.NewFileOrigin(t, threeRungs(t))
	var nodes []*bb.Node
	for i, budget := range []string{"0", "0", "4"} {
		nodes = append(nodes, bb.StartNode(t, origin.URL, slices.Concat(bb.ClusterSettings(fmt.Sprint("edge-", i), nodes...),
			encoding("transrate.cpu_budget="+budget))...))
	}
	bb.AwaitCluster(t, nodes...)
	warmTop(nodes[0], 9)
	awaitCPUNews(t, nodes...)
	for n := 1; n <= 9; n++ {
		expectMade(t, nodes[n%2].Get(segment(180, n)), "360")
	}
	equal(t, "jobs at the idle node", nodes[2].Status().Transrate.Done, 9)
}

func TestAReplicaBecomesTheMainCopyWhenThatIsLost(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	nodes := bb.StartCluster(t, 4, origin.URL)
	target := targetHomedAt(nodes[3], "/file")
	mainCopies := func() (count int) {
		for _, e := range bb.AdminGet[api.Why](nodes[3], "/api/why?url="+target).Nodes {
			if e.Profit.Resident && !e.Profit.Replica {
				count++
			}
		}
		return count
	}
	for _, node := range nodes[:3] {
		node.Get(target)
	}
	nodes[0].Stop()
	bb.Eventually(t, "a promotion", func() bool { return mainCopies() == 1 })
	nodes[0].Rejoin(nodes[1:]...)
	bb.AwaitCluster(t, nodes...)
	bb.Eventually(t, "a demotion", func() bool { return why(nodes[0], target).Profit.Resident && mainCopies() == 1 })
	for _, node := range nodes[:3] {
		equal(t, "a hit at "+node.Name, node.Get(target).Hit(), true)
	}
}

func TestWarmingPutsEachRungAtTheCellWhoseRadioLeadsToIt(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(10))
	var nodes []*bb.Node
	for i, kbps := range []int{600, 9000} {
		radio := writeFile(t, filepath.Join(t.TempDir(), "radio.csv"), fmt.Sprintf("time_ms,ue,throughput\n0,a,%d\n0,b,%[1]d\n", kbps))
		nodes = append(nodes, bb.StartNode(t, origin.URL, append(bb.ClusterSettings(fmt.Sprint("cell-", i), nodes...),
			"rni.source=file", "rni.file="+radio, "rni.interval=100ms")...))
	}
	bb.AwaitCluster(t, nodes...)
	bb.Eventually(t, "both cells' radio", func() bool {
		radio := bb.AdminGet[api.Quality](nodes[0], "/api/quality?kbps=400,1200").Radio
		return len(radio) == 2 && radio[0] > 0 && radio[1] > 0
	})
	contains(t, steer(t, nodes[0], "warm", "/m.mpd"), "done: 22 of 22")
	for n := 1; n <= 10; n++ {
		equal(t, "the low rung at the poor cell", nodes[0].Get(segment(400, n)).Hit(), true)
		equal(t, "the high rung at the good cell", nodes[1].Get(segment(1200, n)).Hit(), true)
	}
	equal(t, "bytes between nodes", peerBytes(nodes[0])+peerBytes(nodes[1]), 0)
}

// cutOff makes an origin that fails one node's requests in the given way.
func cutOff(t *testing.T, victim *atomic.Pointer[bb.Node], arrived *atomic.Int64, fail http.HandlerFunc) *bb.Origin {
	return bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if node := victim.Load(); node != nil && strings.Contains(r.Header.Get("Via"), node.Name) {
			arrived.Add(1)
			fail(w, r)
			return
		}
		bb.Serve(w, r, segmentAt(r.URL.Path), "Cache-Control: max-age=0, must-revalidate", `Etag: "1"`)
	})
}

func TestANodeThatIsCutOffFromTheOriginFailsNoOtherNode(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]http.HandlerFunc{
		"silence":         func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"a reset":         func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"a gateway's 502": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) },
	} {
		t.Run(name, func(t *testing.T) {
			var victim atomic.Pointer[bb.Node]
			var arrived atomic.Int64
			// The healthy node must not sit out the other's timeout, which outlasts the test's.
			nodes := bb.StartCluster(t, 2, cutOff(t, &victim, &arrived, fail).URL, "upstream.response_timeout=10m", "server.shutdown_timeout=100ms")
			healthy, sick := nodes[0], nodes[1]
			healthy.Get("/first")
			targets := []string{targetHomedAt(healthy, "/a"), targetHomedAt(sick, "/b")}
			for _, target := range targets {
				sick.Get(target) // it now has to validate these for others
			}
			victim.Store(sick)
			for _, target := range targets {
				expect(t, healthy.Get(target), http.StatusOK, segmentAt(target))
			}
			equal(t, "the sick node was tried", arrived.Load() > 0, true)
			awaitLog(t, healthy, "could not get from the origin what this node could")
		})
	}
}

func TestANodeThatIsCutOffSaysSoAndHasItsHomesFetch(t *testing.T) {
	t.Parallel()
	var victim atomic.Pointer[bb.Node]
	reset := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	nodes := bb.StartCluster(t, 2, cutOff(t, &victim, new(atomic.Int64), reset).URL)
	healthy, sick := nodes[0], nodes[1]
	victim.Store(sick)
	own, other := targetHomedAt(sick, "/a"), targetHomedAt(healthy, "/b")
	bb.Eventually(t, "a fetch by the home", func() bool {
		return sick.Get(own).Status == http.StatusBadGateway && sick.Get(other).Status == http.StatusOK
	})
	contains(t, problemsOf(sick), "origin critical")
	victim.Store(nil)
	expect(t, sick.Get(own), http.StatusOK, segmentAt(own))
	equal(t, "problems after a fetch", strings.Contains(problemsOf(sick), "origin"), false)
}

func TestWhenTheOriginFailsAManifestIsTakenFromAnyNodeThatMayShareIt(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		bb.Serve(w, r, bb.StaticMPD(3, 400), r.URL.Query()["h"]...)
	})
	nodes := bb.StartCluster(t, 3, origin.URL)
	usable := map[string]bool{
		"max-age=600": true, "max-age=600&h=Age:+700": true, // stale, and within cache.stale_if_error
		"max-age=600,must-revalidate&h=Age:+700": false, "max-age=600&h=Age:+70000": false, "max-age=600,private": false,
	}
	for terms := range usable {
		nodes[0].Get("/m.mpd?h=Cache-Control:+" + terms)
	}
	down.Store(true)
	for terms, want := range usable {
		for _, node := range nodes[1:] {
			equal(t, terms+" at "+node.Name, node.Get("/m.mpd?h=Cache-Control:+"+terms).Status == http.StatusOK, want)
		}
	}
}
