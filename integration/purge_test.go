package integration

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

// pastTheReleasedLog is more purges than the first release keeps.
const pastTheReleasedLog = 1100

func postPurge(t *testing.T, node *bb.Node, prefix string) api.PurgeResult {
	t.Helper()
	result, err := api.Post[api.PurgeResult](t.Context(), node.Admin, "/api/purge", api.PurgeRequest{Prefix: prefix})
	if err != nil {
		t.Error(err)
	}
	return result
}

func purgeMany(t *testing.T, node *bb.Node) {
	t.Helper()
	const callers = 10
	atOnce(callers, func(caller int) {
		for i := range pastTheReleasedLog / callers {
			postPurge(t, node, fmt.Sprintf("/gone/%d/%d", caller, i))
		}
	})
}

// expectVersion asks each node for enough objects of a directory that every node holds some.
func expectVersion(t *testing.T, dir, want string, nodes ...*bb.Node) {
	t.Helper()
	for i := range enoughForBothHomes {
		for _, node := range nodes {
			target := fmt.Sprint(dir, i)
			equal(t, "version of "+target+" at "+node.Name, string(node.Get(target).Body), want)
		}
	}
}

// awaitStored waits until the nodes have as many files between them.
func awaitStored(t *testing.T, objects int, nodes ...*bb.Node) {
	t.Helper()
	bb.Eventually(t, fmt.Sprint(objects, " files"), func() bool {
		files := 0
		for _, node := range nodes {
			files += len(objectFiles(node))
		}
		return files >= objects
	})
}

func TestANewNodeUsesItsPeersCopiesAfterManyPurges(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, versioned(new(atomic.Int64)))
	first := bb.StartCluster(t, 1, origin.URL)[0]
	postPurge(t, first, "/")
	purgeMany(t, first)
	expectVersion(t, "/kept/", "0", first)
	awaitStored(t, enoughForBothHomes, first)
	joiner := bb.StartNode(t, origin.URL, bb.ClusterSettings("joiner", first)...)
	bb.AwaitCluster(t, first, joiner)
	bb.Eventually(t, "the catalog", func() bool { return joiner.Status().Cluster.CatalogEntries > 0 })
	expectVersion(t, "/kept/", "0", joiner)
	equal(t, "fetches", origin.Count("/kept/"), enoughForBothHomes)
}

func TestANodeThatStartsAloneSaysSoAndCatchesUpExactly(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, versioned(&version)).URL)
	issuer, returning := nodes[0], nodes[1]
	expectVersion(t, "/purged/", "0", returning)
	expectVersion(t, "/kept/", "0", returning)
	awaitStored(t, 2*enoughForBothHomes, nodes...)
	returning.Stop()
	version.Add(1)
	purgeWithout(t, issuer, "/purged/", returning.Name)
	purgeMany(t, issuer)
	issuer.Stop()

	returning.Rejoin(nodes...)
	const alone = "no peer has been in reach"
	readyz := "http://" + returning.Admin.Address + "/readyz"
	contains(t, returning.Log(), alone)
	contains(t, steer(t, returning, "status"), alone, "absent")
	contains(t, string(bb.Get(t, readyz).Body), "degraded: "+alone)
	equal(t, "strict readiness", bb.Get(t, readyz+"?strict").Status, http.StatusServiceUnavailable)
	purgeWithout(t, returning, "/unrelated", issuer.Name)

	issuer.Rejoin(nodes...)
	bb.Eventually(t, "the problem to end", func() bool { return !strings.Contains(problemsOf(returning), alone) })
	bb.AwaitCluster(t, nodes...)
	expectVersion(t, "/purged/", "1", returning, issuer)
	bb.Eventually(t, "the copies that no purge covers", func() bool {
		return returning.Status().Cache.Objects+issuer.Status().Cache.Objects >= 2*enoughForBothHomes
	})
}

func TestARestartedSeedFindsItsPeersAndServesNothingPurged(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	origin := bb.NewOrigin(t, versioned(&version))
	seed := bb.StartCluster(t, 1, origin.URL)[0]
	expectVersion(t, "/purged/", "0", seed)
	expectVersion(t, "/kept/", "0", seed)
	awaitStored(t, 2*enoughForBothHomes, seed)
	other := bb.StartNode(t, origin.URL, bb.ClusterSettings("other", seed)...)
	bb.AwaitCluster(t, seed, other)
	seed.Stop()
	version.Add(1)
	purgeWithout(t, other, "/purged/", seed.Name)
	purgeMany(t, other)
	seed.Launch() // on new ports, and with nothing in cluster.join
	expectVersion(t, "/purged/", "1", seed)
	expectVersion(t, "/kept/", "0", seed)
}

func TestANodeThatCrashedAndHasMovedServesNothingPurged(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, versioned(&version)).URL)
	expectVersion(t, "/purged/", "0", nodes[1])
	awaitStored(t, enoughForBothHomes, nodes...)
	nodes[1].Kill()
	version.Add(1)
	purgeWithout(t, nodes[0], "/purged/", nodes[1].Name)
	nodes[1].Launch() // its peer still has the name at the old address
	expectVersion(t, "/purged/", "1", nodes[1])
	bb.AwaitCluster(t, nodes...)
	steer(t, nodes[0], "purge", "/")
	equal(t, "problems", problemsOf(nodes[1]), "")
}

func TestAPurgeListsAnAbsentNodeUntilItIsForgotten(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	origin := bb.NewOrigin(t, versioned(&version))
	nodes := bb.StartCluster(t, 2, origin.URL, "cluster.peer_timeout=2s")
	first, frozen := nodes[0], nodes[1]
	expectVersion(t, "/x/", "0", frozen)
	contains(t, bb.Run(t, "forget", frozen.Name, "--admin", first.Admin.Address).Stderr, "live member")
	contains(t, bb.Run(t, "forget", "no/body", "--admin", first.Admin.Address).Stderr, `no node named "no/body"`)
	frozen.Signal(syscall.SIGSTOP)
	defer frozen.Signal(syscall.SIGCONT)
	version.Add(1)
	purgeWithout(t, first, "/x/", frozen.Name)
	bb.AwaitCluster(t, first)

	// Neither a restart nor being new makes a node overlook it.
	newcomer := bb.StartNode(t, origin.URL, bb.ClusterSettings("newcomer", first)...)
	first.Rejoin(newcomer)
	bb.AwaitCluster(t, first, newcomer)
	for _, node := range []*bb.Node{first, newcomer} {
		purgeWithout(t, node, "/y/", frozen.Name)
	}
	equal(t, "exit status with --json", bb.Run(t, "purge", "/y/", "--json", "--admin", first.Admin.Address).Code, 1)
	contains(t, steer(t, newcomer, "forget", frozen.Name), first.Name)
	newcomer.Rejoin(first)
	bb.AwaitCluster(t, first, newcomer)
	for _, node := range []*bb.Node{first, newcomer} {
		steer(t, node, "purge", "/y/")
	}

	frozen.Signal(syscall.SIGCONT)
	bb.AwaitCluster(t, first, newcomer, frozen)
	expectVersion(t, "/x/", "1", first, newcomer)
	contains(t, steer(t, first, "purge", "/y/"), frozen.Name)
	expectVersion(t, "/x/", "1", frozen)
}

func TestAnIssuerThatLostItsDirectoryStillPurges(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, versioned(&version)).URL)
	for range 2 {
		expectVersion(t, "/x/", fmt.Sprint(version.Load()), nodes...)
		version.Add(1)
		steer(t, nodes[0], "purge", "/x/")
		expectVersion(t, "/x/", fmt.Sprint(version.Load()), nodes...)
		nodes[0].Stop()
		if err := os.RemoveAll(nodes[0].Dir); err != nil {
			t.Fatal(err)
		}
		nodes[0].Rejoin(nodes...)
		bb.AwaitCluster(t, nodes...)
	}
}

func TestANodeWithADuplicateNameServesAloneAndStillHeedsPurges(t *testing.T) {
	t.Parallel()
	var version atomic.Int64
	origin := bb.NewOrigin(t, versioned(&version))
	nodes := bb.StartCluster(t, 2, origin.URL)
	twin := bb.StartNode(t, origin.URL, bb.ClusterSettings(nodes[1].Name, nodes...)...)
	awaitLog(t, twin, "duplicate node name")
	expectVersion(t, "/x/", "0", twin)
	contains(t, problemsOf(twin), "serves alone")
	version.Add(1)
	purgeWithout(t, nodes[0], "/x/", twin.Name+" at "+twin.Gossip)
	bb.Eventually(t, "the purge to reach the twin", func() bool { return string(twin.Get("/x/0").Body) == "1" })
	equal(t, "the twin's members", len(twin.Status().Members), 1)
	bb.AwaitCluster(t, nodes...)
	equal(t, "problems of the first with that name", problemsOf(nodes[1]), "")
}

func TestAPostReachesEveryHolderAndOutlivesARestart(t *testing.T) {
	t.Parallel()
	const blockSize, blocks = 64 << 10, 3
	var version atomic.Int64
	content := func() []byte { return slices.Repeat(fmt.Append(nil, version.Load()), blocks*blockSize) }
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/film.mp4" {
			bb.Serve(w, r, content(), cacheable)
		} else {
			versioned(&version)(w, r)
		}
	})
	expectFilm := func(node *bb.Node) {
		t.Helper()
		for block := range blocks {
			expect(t, node.Get("/film.mp4", fmt.Sprintf("Range: bytes=%d-%[1]d", block*blockSize+1)), http.StatusPartialContent, content()[:1])
		}
	}
	// Each fills its disk alone, so that all hold every object, wherever its home is.
	var nodes []*bb.Node
	for i := range 3 {
		node := bb.StartNode(t, origin.URL, append(bb.ClusterSettings(fmt.Sprint("edge-", i)), "cache.block_size=64KiB")...)
		expectVersion(t, "/posted/", "0", node)
		expectVersion(t, "/kept/", "0", node)
		expectFilm(node)
		awaitStored(t, 2*enoughForBothHomes+blocks, node)
		nodes = append(nodes, node)
	}
	nodes[1].Rejoin(nodes...)
	bb.AwaitCluster(t, nodes...)
	nodes[2].Stop()
	version.Add(1)
	bb.Do(t, http.MethodPost, nodes[0].URL+"/film.mp4")
	for i := range enoughForBothHomes {
		bb.Do(t, http.MethodPost, fmt.Sprint(nodes[0].URL, "/posted/", i))
	}
	// On a busy machine a response may give up waiting for the peer.
	bb.Eventually(t, "the peer to hear", func() bool { return nodes[1].Status().Cache.Objects <= enoughForBothHomes+blocks })
	expectVersion(t, "/posted/", "1", nodes[1])
	for _, node := range nodes {
		node.Rejoin(nodes...)
	}
	for _, node := range slices.Backward(nodes) {
		expectFilm(node)
		expectVersion(t, "/posted/", "1", node)
		expectVersion(t, "/kept/", "0", node)
	}
}
