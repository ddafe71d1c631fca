package proxy

import (
	"net/http"
	"testing"

	"ravencache/internal/site"
	"ravencache/proxy/internal/cors"
)

const (
	page     = "https://player.example"
	fromPage = "Origin: " + page
	wildcard = cors.AllowOrigin + ": *"
)

func (g *rig) allowed(target, origin string) string {
	return g.get(target, origin).Header().Get(cors.AllowOrigin)
}

// choosy allows one page, and sends no Vary.
func choosy(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Origin") == page {
		w.Header().Set(cors.AllowOrigin, page)
	}
	file("x", cacheable)(w, r)
}

func TestAStrayResponseDoesNotCloseTheMedia(t *testing.T) {
	for _, stray := range []http.HandlerFunc{always(200, "", wildcard), always(404, "", "Vary: Origin"), always(302, "", cors.AllowOrigin+": "+page)} {
		g := newRig(t, stray)
		g.get("/api")
		g.become(file("x", cacheable))
		equal(t, "allowed origin", g.allowed("/1.m4s", fromPage), "*")
	}
}

func TestAPolicyHoldsAcrossRestartsUntilAPurge(t *testing.T) {
	g := newRig(t, choosy)
	g.get("/films/1.m4s", fromPage)
	g.become(file("x", cacheable))
	restart := func() {
		g.settings.Load().Table.Sites()[0].Traits = site.NewTraits()
		g.Configure(g.settings.Load())
	}
	restart()
	g.purge("/other/")
	equal(t, "while the policy is remembered", g.allowed("/films/2.m4s", fromPage), "")
	g.purge("/films/")
	restart()
	equal(t, "after the purge", g.allowed("/films/2.m4s", fromPage), "*")
}

func TestARefusedPageThatCameFirstDoesNotSpoilAnObject(t *testing.T) {
	g := newRig(t, choosy)
	g.get("/1.m4s", "Origin: https://refused.example")
	g.get("/2.m4s", fromPage)
	equal(t, "the allowed page", g.allowed("/1.m4s", fromPage), page)
	equal(t, "the refused page", g.allowed("/1.m4s", "Origin: https://refused.example"), "")
}

func TestAPurgeForgetsAPreflightsApproval(t *testing.T) {
	g := newRig(t, choosy)
	ask := func(target string) {
		g.send(incoming(http.MethodOptions, target, fromPage, "Access-Control-Request-Method: GET"))
	}
	ask("/a/1.m4s")
	ask("/a/2.m4s")
	equal(t, "preflights at the origin", len(g.originSaw()), 1)
	g.purge("/a/")
	ask("/a/3.m4s")
	equal(t, "after a purge", len(g.originSaw()), 2)
}
