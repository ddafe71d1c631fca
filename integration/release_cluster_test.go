package integration

// These tests run a cluster in the middle of an upgrade: one released node and one present one.

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

// enoughForBothHomes is so many objects that each of two nodes is all but certain to be the home of some.
const enoughForBothHomes = 32

// mixedCluster says which build is the first node. The second one joins it.
type mixedCluster struct{ firstName, secondName string }

// inBothDirections runs a test once with each build as the first node.
func inBothDirections(t *testing.T, test func(*testing.T, mixedCluster)) {
	t.Run("released first", func(t *testing.T) { test(t, mixedCluster{"released", "present"}) })
	t.Run("present first", func(t *testing.T) { test(t, mixedCluster{"present", "released"}) })
}

func (c mixedCluster) start(t *testing.T, origin *bb.Origin, settings ...string) (first, second *bb.Node) {
	t.Helper()
	programs := map[string]string{"released": bb.Released(t).Binary, "present": bb.Binary()}
	settings = append(settings, oneCopy)
	first = bb.StartNodeOf(t, programs[c.firstName], origin.URL, append(bb.ClusterSettings(c.firstName), settings...)...)
	second = bb.StartNodeOf(t, programs[c.secondName], origin.URL, append(bb.ClusterSettings(c.secondName, first), settings...)...)
	bb.AwaitCluster(t, first, second)
	return first, second
}

// expectEachServedTheOther fails if all traffic between two nodes went one way, or there was none.
func expectEachServedTheOther(t *testing.T, first, second *bb.Node) {
	t.Helper()
	for _, node := range []*bb.Node{first, second} {
		var fromPeer uint64
		for _, route := range node.Status().Traffic.Routes {
			if route.Route == "peer" {
				fromPeer = route.Requests
			}
		}
		equal(t, "the "+node.Name+" node got responses from its peer", fromPeer > 0, true)
	}
}

func TestAMixedClusterSharesATitleAndFetchesEachSegmentOnce(t *testing.T) {
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		origin := bb.NewOrigin(t, library(enoughForBothHomes))
		first, second := cluster.start(t, origin)
		expect(t, first.Get("/m.mpd"), http.StatusOK, bb.StaticMPD(enoughForBothHomes, 400, 1200))
		bb.Eventually(t, "the other node to know the title", func() bool { return why(second, segment(1200, 3)).Rung == "1200" })

		for n := 1; n <= enoughForBothHomes; n++ {
			target := segment(400, n)
			equal(t, "home of "+target, why(second, target).Home, why(first, target).Home)
			for _, node := range []*bb.Node{first, second} {
				expect(t, node.Get(target), http.StatusOK, segmentAt(target))
			}
		}
		equal(t, "segment fetches", origin.Count(".m4s"), enoughForBothHomes)
		equal(t, "manifest fetches", origin.Count(".mpd"), 1)
		expectEachServedTheOther(t, first, second)
	})
}

func TestAMixedClusterFetchesEachBlockOnce(t *testing.T) {
	const blockSize = 16 << 10
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		origin := bb.NewOrigin(t, sized)
		first, second := cluster.start(t, origin, "cache.block_size=16KiB")
		const start, end = 2*blockSize - 100, 2*blockSize + 100 // in the second and third of five blocks
		for i := range enoughForBothHomes {
			file := fmt.Sprintf("/%d/%d.mp4", 5*blockSize, i)
			for _, node := range []*bb.Node{first, second} {
				expect(t, node.Get(file, fmt.Sprintf("Range: bytes=%d-%d", start, end-1)), http.StatusPartialContent, sizedAt(file)[start:end])
			}
		}
		equal(t, "origin bytes", origin.Sent.Load(), enoughForBothHomes*2*blockSize)
		expectEachServedTheOther(t, first, second)
	})
}

func TestAMixedClusterKeepsVariantsApartAndFetchesEachOnce(t *testing.T) {
	languages := []string{"fr", "en-US,  de"}
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
			bb.Serve(w, r, []byte(r.Header.Get("Accept-Language")), cacheable, "Vary: Accept-Language")
		})
		first, second := cluster.start(t, origin)
		for i := range enoughForBothHomes {
			for _, node := range []*bb.Node{first, second} {
				for _, language := range languages {
					expect(t, node.Get(fmt.Sprint("/subtitles/", i), "Accept-Language: "+language), http.StatusOK, []byte(language))
				}
			}
		}
		equal(t, "fetches", len(origin.Targets()), enoughForBothHomes*len(languages))
		expectEachServedTheOther(t, first, second)
	})
}

func TestPurgesAndUnsafeMethodsReachAcrossAMixedCluster(t *testing.T) {
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		var version atomic.Int64
		first, second := cluster.start(t, bb.NewOrigin(t, versioned(&version)))
		eachTarget := func(dir string, do func(target string)) {
			for i := range enoughForBothHomes {
				do(fmt.Sprint(dir, i))
			}
		}
		bothServe := func(dir, want string) {
			eachTarget(dir, func(target string) {
				for _, node := range []*bb.Node{second, first} {
					equal(t, "version of "+target+" at the "+node.Name+" node", string(node.Get(target).Body), want)
				}
			})
		}
		for _, dir := range []string{"/prefix/", "/exact/", "/put/", "/untouched/"} {
			bothServe(dir, "0")
		}
		version.Add(1)

		contains(t, steer(t, first, "purge", "/prefix/"), first.Name, second.Name)
		bothServe("/prefix/", "1")

		eachTarget("/exact/", func(target string) {
			if _, err := api.Post[api.PurgeResult](t.Context(), first.Admin, "/api/purge", api.PurgeRequest{URL: first.URL + target}); err != nil {
				t.Fatal(err)
			}
		})
		bothServe("/exact/", "1")

		eachTarget("/put/", func(target string) {
			equal(t, "status of PUT", bb.Do(t, http.MethodPut, first.URL+target).Status, http.StatusOK)
		})
		bothServe("/put/", "1")

		bothServe("/untouched/", "0")
		expectEachServedTheOther(t, first, second)
	})
}

func TestPrivateResponsesDoNotCrossAMixedCluster(t *testing.T) {
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		// Every response names the viewer that it was made for.
		origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
			bb.Serve(w, r, []byte(r.Header.Get("X-Viewer")), r.URL.Query()["h"]...)
		})
		first, second := cluster.start(t, origin)
		for name, c := range map[string]struct{ request, response []string }{
			"private":       {response: []string{"Cache-Control: private, max-age=600"}},
			"no-store":      {response: []string{"Cache-Control: no-store"}},
			"set-cookie":    {response: []string{cacheable, "Set-Cookie: id=1"}},
			"authorization": {request: []string{"Authorization: Bearer 1"}, response: []string{cacheable}},
			"cookie":        {request: []string{"Cookie: id=1"}, response: []string{"Last-Modified: " + date(-time.Hour)}},
		} {
			for i := range enoughForBothHomes {
				target := script(fmt.Sprint(name, i), http.StatusOK, c.response...)
				equal(t, name+" for its owner", string(first.Get(target, append(c.request, "X-Viewer: owner")...).Body), "owner")
				for _, node := range []*bb.Node{second, first} {
					equal(t, name+" for a stranger at the "+node.Name+" node", string(node.Get(target, "X-Viewer: stranger").Body), "stranger")
				}
			}
		}
	})
}

func TestTwoNodesOfEachReleaseFetchEachSegmentOnce(t *testing.T) {
	origin := bb.NewOrigin(t, library(25))
	var nodes []*bb.Node
	for i, program := range []string{bb.Binary(), bb.Released(t).Binary, bb.Binary(), bb.Released(t).Binary} {
		nodes = append(nodes, bb.StartNodeOf(t, program, origin.URL, append(bb.ClusterSettings(fmt.Sprint("edge-", i), nodes...), oneCopy)...))
	}
	bb.AwaitCluster(t, nodes...)
	manifests, segments := films()
	for _, node := range nodes {
		for _, manifest := range manifests {
			node.Get(manifest)
		}
	}
	for i, target := range segments {
		if i%2 == 0 { // the others are first asked for everywhere at once
			nodes[i/2%4].Get(target)
		}
		atOnce(4, func(i int) { expect(t, nodes[i].Get(target), http.StatusOK, segmentAt(target)) })
	}
	equal(t, "fetches", origin.Count(".m4s"), len(segments))

	// After restarts no home remembers who fetched, so only the catalog can tell.
	for _, node := range nodes {
		node.Rejoin(nodes...)
		bb.AwaitCluster(t, nodes...)
	}
	bb.Eventually(t, "the catalog", func() bool {
		return nodes[0].Status().Cluster.CatalogEntries+nodes[2].Status().Cluster.CatalogEntries >= homedAtEither(nodes[0], nodes[2], segments)
	})
	for _, node := range nodes {
		watchAll(t, node)
	}
	equal(t, "fetches after restarts", origin.Count(".m4s"), len(segments))
}

func homedAtEither(a, b *bb.Node, targets []string) (count int) {
	for _, target := range targets {
		if home := why(a, target).Home; home == a.Name || home == b.Name {
			count++
		}
	}
	return count
}
