package integration

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

func TestAManifestFetchedWithACookieIsNotServedStaleToOthers(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		cookie := r.Header.Get("Cookie")
		if cookie == "" {
			<-r.Context().Done()
			return
		}
		bb.SetFields(w, "Cache-Control: max-age=0", "Content-Type: application/dash+xml")
		fmt.Fprintf(w, "%s<!-- for %s -->", bb.StaticMPD(9, 400), cookie)
	})
	// The timeout is longer than a node waits before it turns to a stale copy.
	node := bb.StartNode(t, origin.URL, "upstream.response_timeout=3s")
	contains(t, string(node.Get("/m.mpd", "Cookie: viewer=subscriber").Body), "subscriber")
	awaitFills(t, node)

	anonymous := node.Get("/m.mpd")
	equal(t, "status without the cookie", anonymous.Status, http.StatusGatewayTimeout)
	lacks(t, string(anonymous.Body), "subscriber")
}

func TestViewersWhoWaitTogetherDoNotShareANoCacheResponse(t *testing.T) {
	const viewers = 3
	var sessions atomic.Int64
	release := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		release.wait(r)
		bb.SetFields(w, "Cache-Control: no-cache", fmt.Sprintf("Location: /sessions/%d/m.mpd", sessions.Add(1)))
		w.WriteHeader(http.StatusFound)
	})
	node := bb.StartNode(t, origin.URL)
	var replies [viewers]bb.Reply
	var asking sync.WaitGroup
	for i := range replies {
		asking.Go(func() { replies[i] = node.Get("/join.mpd") })
	}
	bb.Eventually(t, "every viewer to wait", func() bool { return node.Metric("ravencache_waiting_requests") == viewers })
	close(release)
	asking.Wait()

	locations := map[string]bool{}
	for _, r := range replies {
		equal(t, "status", r.Status, http.StatusFound)
		locations[r.Header.Get("Location")] = true
	}
	equal(t, "different sessions", len(locations), viewers)
}

func TestACDNCacheControlOfTheWrongTypeLeavesNoStoreInForce(t *testing.T) {
	// RFC 9213, section 2.2: max-age is an Integer, and this is a String.
	origin := bb.NewOrigin(t, library(1, "Cache-Control: no-store", `CDN-Cache-Control: max-age="600"`))
	node := bb.StartNode(t, origin.URL)
	for range 2 {
		expect(t, node.Get("/account"), http.StatusOK, segmentAt("/account"))
	}
	equal(t, "origin requests", origin.Count("/account"), 2)
}

func TestOneViewersNoStoreLeavesTheCopyForTheOthers(t *testing.T) {
	const target = "/400/1.m4s"
	node := bb.StartNode(t, bb.NewOrigin(t, library(1, cacheable)).URL)
	node.Get(target)
	awaitFills(t, node)
	equal(t, "a hit before", node.Get(target).Hit(), true)

	expect(t, node.Get(target, "Cache-Control: no-cache, no-store"), http.StatusOK, segmentAt(target))
	awaitFills(t, node)
	after := node.Get(target)
	expect(t, after, http.StatusOK, segmentAt(target))
	equal(t, "a hit afterwards", after.Hit(), true)
}

func TestOneViewersRangeLeavesAFileCacheable(t *testing.T) {
	file := bb.Content("file", 2*defaultBlockSize)
	// A weak validator cannot tie blocks together, so the file can only be kept whole.
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, file, cacheable, `Etag: W/"weak"`) })
	node := bb.StartNode(t, origin.URL)
	becomesAHit := func(target string) bool {
		for range 4 {
			r := node.Get(target)
			expect(t, r, http.StatusOK, file)
			if r.Hit() {
				return true
			}
			awaitFills(t, node)
		}
		return false
	}
	equal(t, "a file that was only asked for whole is cached", becomesAHit("/whole.bin"), true)

	expect(t, node.Get("/probed.bin", "Range: bytes=0-1"), http.StatusPartialContent, file[:2])
	awaitFills(t, node)
	equal(t, "a file that was first asked for in part is cached", becomesAHit("/probed.bin"), true)
}
