package integration

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

const (
	playerPage     = "https://player.example"
	fromPlayerPage = "Origin: " + playerPage
)

func TestOriginNamedInConnectionDoesNotSpoilThePagesVariant(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, echoCORS(true, library(9, cacheable))).URL)
	equal(t, "allowed origin of an untouched segment", node.Get("/400/1.m4s", fromPlayerPage).Header.Get(allowOrigin), playerPage)

	// Connection makes the field hop-by-hop, so the origin answers as to no page at all.
	expect(t, node.Get("/400/2.m4s", fromPlayerPage, "Connection: Origin"), http.StatusOK, segmentAt("/400/2.m4s"))
	equal(t, "allowed origin for the next viewer", node.Get("/400/2.m4s", fromPlayerPage).Header.Get(allowOrigin), playerPage)
}

func TestOneErrorWithCORSDoesNotCloseASiteForGood(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/api/") {
			bb.SetFields(w, allowOrigin+": *")
			w.WriteHeader(http.StatusNotFound)
			return
		}
		library(9, cacheable)(w, r)
	})
	node := bb.StartNode(t, origin.URL)
	equal(t, "allowed origin at first", node.Get("/400/1.m4s", fromPlayerPage).Header.Get(allowOrigin), "*")
	equal(t, "status of the error", node.Get("/api/missing").Status, http.StatusNotFound)

	steer(t, node, "purge", "/")
	node.Kill()
	node.Restart()
	equal(t, "allowed origin after a purge and a restart", node.Get("/400/2.m4s", fromPlayerPage).Header.Get(allowOrigin), "*")
}

func TestPeersDoNotTeachEachOtherAPurgedPolicy(t *testing.T) {
	var dropped atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if dropped.Load() {
			library(20, cacheable)(w, r)
		} else {
			echoCORS(false, library(20, cacheable))(w, r)
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	allAllow := func(want string) {
		t.Helper()
		for n := 1; n <= 20; n++ {
			equal(t, "allowed origin", nodes[n%2].Get(segment(400, n), fromPlayerPage).Header.Get(allowOrigin), want)
		}
	}
	allAllow(playerPage)
	nodes[1].Stop() // it misses the purge, and comes back with the policy in its notes
	dropped.Store(true)
	purgeWithout(t, nodes[0], "/", nodes[1].Name)
	nodes[1].Rejoin(nodes...)
	bb.AwaitCluster(t, nodes...)
	allAllow("*")
}

func TestOpenCORSApprovesAPreflightForAuthorization(t *testing.T) {
	const allowHeaders = "Access-Control-Allow-Headers"
	// As most servers do, it says nothing of CORS to a request without Origin.
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Origin") != "" {
			bb.SetFields(w, allowOrigin+": *", allowHeaders+": authorization")
		}
	})
	for _, mode := range []string{"origin", "open"} {
		t.Run(mode, func(t *testing.T) {
			node := bb.StartNode(t, origin.URL, "upstream.cors="+mode)
			r := bb.Do(t, http.MethodOptions, node.URL+"/m.mpd", fromPlayerPage,
				"Access-Control-Request-Method: GET", "Access-Control-Request-Headers: authorization")
			equal(t, "allowed origin", r.Header.Get(allowOrigin), "*")
			contains(t, strings.ToLower(r.Header.Get(allowHeaders)), "authorization")
		})
	}
}
