package integration

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

const oneCopy = "cluster.replica_share=0"

// longLadder serves threeRungs under as many directories as are asked for, so
// that a test can find a segment with the home that it needs.
func longLadder(t *testing.T) *bb.Origin {
	files := http.FileServer(http.Dir(threeRungs(t)))
	return bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		r.URL.Path = r.URL.Path[strings.IndexByte(r.URL.Path[1:], '/')+1:]
		files.ServeHTTP(w, r)
	})
}

func TestEachOfTheSixRoutesShowsInCacheStatus(t *testing.T) {
	t.Parallel()
	origin := longLadder(t)
	strong := bb.StartNode(t, origin.URL, slices.Concat(bb.ClusterSettings("strong"), encoding(oneCopy))...)
	weak := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("weak", strong), oneCopy)...)
	bb.AwaitCluster(t, strong, weak)
	title := 0
	// next finds an untouched segment at a home, and fetches its top rung through it.
	next := func(home *bb.Node) func(rung int) string {
		for {
			title++
			at := func(rung int) string { return fmt.Sprint("/", title, segment(rung, 5)) }
			if weak.Get(fmt.Sprintf("/%d/manifest.mpd", title)); why(home, at(360)).Home == home.Name {
				equal(t, "a cold segment at its home", home.Get(at(360)).Route(), "origin")
				return at
			}
		}
	}
	at := next(strong)
	equal(t, "a local copy", strong.Get(at(360)).Hit(), true)
	equal(t, "a peer's copy", weak.Get(at(360)).Header.Get("Cache-Status")[:12], "strong; hit;")
	equal(t, "a peer's copy", weak.Get(at(360)).Route(), "peer")
	equal(t, "a local source", strong.Get(at(180)).Route(), "transrate")
	equal(t, "a peer's source and CPU", weak.Get(at(90)).Route(), "peer-transrate")
	expectMade(t, weak.Get(at(180)), "360")

	at = next(weak)
	made := strong.Get(at(180))
	equal(t, "a peer's source and local CPU", made.Route(), "peer-source")
	again := weak.Get(at(180)) // the home knows at once where it was made
	expect(t, again, http.StatusOK, made.Body)
	expectMade(t, again, "360")
	equal(t, "lower segments from the origin", origin.Count("/180/5")+origin.Count("/90/5"), 0)
}

func TestTheNodeWithTheSourceEncodesUnlessPeerBytesAreFree(t *testing.T) {
	t.Parallel()
	for price, route := range map[string]string{"0.1": "peer-transrate", "0": "peer-source"} {
		origin, settings := bb.NewFileOrigin(t, threeRungs(t)), encoding(oneCopy, "cluster.peer_cost="+price)
		big := bb.StartNode(t, origin.URL, slices.Concat(bb.ClusterSettings("big"), settings, []string{"transrate.cpu_budget=16"})...)
		small := bb.StartNode(t, origin.URL, slices.Concat(bb.ClusterSettings("small", big), settings, []string{"transrate.cpu_budget=2"})...)
		bb.AwaitCluster(t, big, small)
		warmTop(small, 6)
		awaitCPUNews(t, big, small)
		for n := 1; n <= 6; n++ {
			equal(t, "the route at a peer_cost of "+price, big.Get(segment(180, n)).Route(), route)
		}
	}
}

// awaitCPUNews waits until every node has heard that the encoders have a budget.
func awaitCPUNews(t *testing.T, nodes ...*bb.Node) {
	t.Helper()
	for _, node := range nodes {
		for _, encoder := range nodes {
			bb.Eventually(t, "news of "+encoder.Name, func() bool {
				return !encoder.Status().Transrate.Enabled ||
					slices.ContainsFunc(node.Status().Members, func(m api.Member) bool { return m.Name == encoder.Name && m.FreeCPU > 0 })
			})
		}
	}
}

func TestWorkAheadMakesNothingThatAPeerHasMade(t *testing.T) {
	t.Parallel()
	origin := bb.NewFileOrigin(t, threeRungs(t))
	var nodes []*bb.Node
	for i, budget := range []string{"0", "4", "4"} {
		nodes = append(nodes, bb.StartNode(t, origin.URL, slices.Concat(bb.ClusterSettings(fmt.Sprint("edge-", i), nodes...),
			encoding(oneCopy, "transrate.work_ahead=true", "transrate.cpu_budget="+budget))...))
	}
	bb.AwaitCluster(t, nodes...)
	warmTop(nodes[0], 12)
	awaitCPUNews(t, nodes...)
	for _, node := range nodes[1:] {
		for n := 1; n <= 12; n++ {
			expectMade(t, node.Get(segment(180, n)), "360")
		}
	}
	equal(t, "jobs", nodes[1].Status().Transrate.Done+nodes[2].Status().Transrate.Done, 12)
}

// films is six titles of two rungs and 25 segments.
func films() (manifests, segments []string) {
	for title := range 6 {
		manifests = append(manifests, fmt.Sprintf("/%d/m.mpd", title))
		for i := range 50 {
			segments = append(segments, fmt.Sprint("/", title, segment(400+800*(i%2), 1+i/2)))
		}
	}
	return manifests, segments
}

func watchAll(t *testing.T, node *bb.Node) {
	t.Helper()
	_, segments := films()
	for _, target := range segments {
		expect(t, node.Get(target), http.StatusOK, segmentAt(target))
	}
}

func TestTheClusterFetchesAndHoldsEachSegmentOnce(t *testing.T) {
	origin := bb.NewOrigin(t, library(25))
	nodes := bb.StartCluster(t, 3, origin.URL, oneCopy)
	manifests, segments := films()
	steer(t, nodes[0], "purge", "/") // the joiner will hear of it, and must not apply it to what came later
	for _, manifest := range manifests {
		nodes[0].Get(manifest) // the others understand its viewers without it
	}
	for _, target := range segments {
		atOnce(6, func(i int) { expect(t, nodes[i%3].Get(target), http.StatusOK, segmentAt(target)) })
	}
	equal(t, "fetches", origin.Count(".m4s"), len(segments))
	equal(t, "manifest fetches", origin.Count(".mpd"), len(manifests))
	objects := func() (total int) {
		for _, node := range nodes {
			total += node.Status().Cache.Objects
		}
		return total
	}
	equal(t, "objects", objects(), len(segments)+len(manifests))
	awaitCatalog(t, segments, nodes...)

	joiner := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("joiner", nodes[0]), oneCopy, "cache.size=20GiB")...)
	bb.AwaitCluster(t, append(nodes, joiner)...)
	bb.Eventually(t, "the joiner's titles", func() bool { return joiner.Status().Cache.Titles == len(manifests) })
	moved := 0
	for _, target := range segments {
		if why(joiner, target).Home == joiner.Name {
			moved++
		}
	}
	if moved < len(segments)*3/10 || moved > len(segments)/2 {
		t.Errorf("a node with 40%% of the capacity is the home of %d segments of %d", moved, len(segments))
	}
	awaitCatalog(t, segments, append(nodes, joiner)...)
	watchAll(t, joiner)
	watchAll(t, nodes[1])

	nodes[0].Kill()
	nodes[0].Rejoin(nodes...)
	bb.AwaitCluster(t, append(nodes, joiner)...)
	awaitCatalog(t, segments, append(nodes, joiner)...)
	watchAll(t, joiner)
	watchAll(t, nodes[0])
	equal(t, "fetches after a join and a restart", origin.Count(".m4s"), len(segments))
}

func TestAPrivateManifestStaysAtItsNodeWhileItsSegmentsAreShared(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/m.mpd" {
			bb.SetFields(w, "Cache-Control: no-store")
		}
		library(20)(w, r)
	})
	nodes := bb.StartCluster(t, 2, origin.URL, oneCopy)
	nodes[0].Get("/m.mpd")
	for i := range 40 {
		expect(t, nodes[0].Get(segment(400, 1+i%20)), http.StatusOK, segmentAt(segment(400, 1+i%20)))
	}
	equal(t, "fetches", origin.Count(".m4s"), 20)
	equal(t, "titles at the other node", nodes[1].Status().Cache.Titles, 0)
	nodes[0].Rejoin(nodes...)
	equal(t, "titles after a restart", nodes[0].Status().Cache.Titles, 0)
}

// liveChannel is a library with a live manifest at /live/m.mpd.
func liveChannel(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/live/m.mpd" {
		bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9, 0), time.Now(), "", 400))
		return
	}
	library(25)(w, r)
}

func TestReplicasAndLiveSegmentsAreServedLocally(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, liveChannel)
	nodes := bb.StartCluster(t, 3, origin.URL, "cache.size=8MiB", "cluster.replica_share=0.05")
	manifests, _ := films()
	for _, manifest := range append(manifests, "/live/m.mpd") {
		nodes[0].Get(manifest)
	}
	for _, node := range nodes {
		node.Get("/live/400/77.m4s")
		equal(t, "a live segment at "+node.Name, node.Get("/live/400/77.m4s").Hit(), true)
		bb.Eventually(t, "a popular opening at "+node.Name, func() bool { return node.Get("/0/400/1.m4s").Hit() })
	}
	watchAll(t, nodes[1])
	watchAll(t, nodes[0])
	replicas := int64(0)
	for _, file := range objectFiles(nodes[0]) {
		if strings.Split(file, "-")[len(strings.Split(file, "-"))-3] == "2" { // the flags in its name
			replicas += int64(len(readFile(t, file)))
		}
	}
	if replicas == 0 || replicas > 8<<20/20 {
		t.Errorf("%d bytes of replicas in a share of %d", replicas, 8<<20/20)
	}
	equal(t, "fetches of the live segment", origin.Count("77.m4s"), 1)
}

func TestAPeerThatDiesInMidBody(t *testing.T) {
	t.Parallel()
	body, never := bb.Content("body", 300_000), make(gate)
	var stalling atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if bb.SetFields(w, cacheable); strings.HasPrefix(r.URL.Path, "/tagged") {
			bb.SetFields(w, `Etag: "1"`)
		} else if strings.HasPrefix(r.URL.Path, "/changed") {
			bb.SetFields(w, fmt.Sprintf(`Etag: "%t"`, stalling.Load()))
		}
		if !stalling.Load() {
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
			return
		}
		if !strings.Contains(r.URL.Path, "chunked") {
			bb.SetFields(w, "Content-Length: 300000")
		}
		bb.Flush(w, body[:100_000])
		never.wait(r)
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	stalling.Store(true)
	clients := map[string]stream{}
	for _, kind := range []string{"/tagged", "/tagged-chunked", "/changed", "/bare", "/bare-chunked"} {
		open(t, nodes[1].URL+kind)
		clients[kind] = open(t, nodes[0].URL+kind)
	}
	stalling.Store(false)
	nodes[1].Kill()
	for kind, client := range clients {
		got, err := io.ReadAll(client.Body)
		if strings.HasPrefix(kind, "/tagged") {
			expect(t, bb.Reply{Status: client.StatusCode, Body: got, Err: err}, http.StatusOK, body)
		} else if err == nil {
			t.Errorf("%s ended cleanly after %d bytes", kind, len(got))
		}
		expect(t, nodes[0].Get(client.Request.URL.Path), http.StatusOK, body)
	}
	equal(t, "resumes", nodes[0].Metric("ravencache_peer_resumes_total"), 2)
}

func TestASlowOriginIsNotTakenForASlowPeer(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(3 * time.Second)
		bb.Serve(w, r, segmentAt("/slow"), cacheable)
	})
	nodes := bb.StartCluster(t, 2, origin.URL, "cluster.peer_timeout=1500ms")
	atOnce(2, func(i int) { expect(t, nodes[i].Get("/slow"), http.StatusOK, segmentAt("/slow")) })
	equal(t, "fetches", len(origin.Targets()), 1)
}

func TestFaultsUnderLoad(t *testing.T) {
	origin := bb.NewOrigin(t, library(25))
	nodes := bb.StartCluster(t, 3, origin.URL, "cluster.peer_timeout=750ms")
	manifests, segments := films()
	for _, manifest := range manifests {
		nodes[0].Get(manifest)
	}
	// under runs a fault while viewers of the given nodes check every byte.
	under := func(viewed []*bb.Node, fault func(served func(more int64))) {
		var done atomic.Bool
		var count atomic.Int64
		atOnce(5, func(worker int) {
			if worker == 0 {
				defer done.Store(true)
				served := func(more int64) {
					goal := count.Load() + more
					bb.Eventually(t, "load", func() bool { return count.Load() >= goal })
				}
				served(30)
				fault(served)
				served(60)
				return
			}
			for i := worker * 71; !done.Load(); i++ {
				target := segments[i%len(segments)]
				expect(t, viewed[i%len(viewed)].Get(target), http.StatusOK, segmentAt(target))
				count.Add(1)
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	under(nodes[:2], func(served func(int64)) {
		nodes[2].Signal(syscall.SIGSTOP)
		served(200)
		equal(t, "the frozen peer is avoided or gone", slices.ContainsFunc(nodes[0].Status().Members, func(m api.Member) bool {
			return m.Name == nodes[2].Name && !m.Avoided
		}), false)
		nodes[2].Signal(syscall.SIGCONT)
		bb.AwaitCluster(t, nodes...)
		nodes[2].Kill()
		served(200)
		nodes[2].Rejoin(nodes...)
	})
	for i, node := range nodes {
		under(slices.Delete(slices.Clone(nodes), i, i+1), func(func(int64)) { node.Rejoin(nodes...) })
	}
	bb.AwaitCluster(t, nodes...)
}

func TestMistakesInAClusterAreLogged(t *testing.T) {
	t.Parallel()
	origin, other := bb.NewOrigin(t, library(9)), bb.NewOrigin(t, library(9))
	seed := bb.StartNode(t, origin.URL, bb.ClusterSettings("seed")...)
	outsider := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("outsider", seed), "cluster.secret=another secret altogether")...)
	twin := bb.StartNode(t, origin.URL, bb.ClusterSettings("seed", seed)...)
	_, port, _ := net.SplitHostPort(seed.Gossip)
	elsewhere := bb.StartNode(t, other.URL, append(bb.ClusterSettings("elsewhere"), "cluster.join=localhost:"+port)...)
	awaitLog(t, seed, "wrong secret")
	awaitLog(t, outsider, "wrong secret")
	awaitLog(t, twin, "duplicate node name")
	awaitLog(t, seed, "different site configuration")
	awaitLog(t, elsewhere, "different site configuration")
	for i := range 12 {
		for _, node := range []*bb.Node{outsider, twin, elsewhere, seed} {
			target := fmt.Sprint("/", node.Name, i)
			expect(t, node.Get(target), http.StatusOK, segmentAt(target))
		}
	}
	equal(t, "requests at the origin that the asker has not configured", other.Count("/seed")+origin.Count("/elsewhere"), 0)
	equal(t, "the outsider's members", len(outsider.Status().Members), 1)
	lacks(t, seed.Log()+outsider.Log(), bb.Secret, "another secret")
}

// awaitCatalog is for targets that are all the cluster holds, apart from manifests.
func awaitCatalog(t *testing.T, targets []string, nodes ...*bb.Node) {
	t.Helper()
	bb.Eventually(t, "each object to be listed at its home alone", func() bool {
		homes := map[string]int{}
		for _, target := range targets {
			homes[why(nodes[0], target).Home]++
		}
		return !slices.ContainsFunc(nodes, func(n *bb.Node) bool { return n.Status().Cluster.CatalogEntries != homes[n.Name] })
	})
}
