package proxy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/segcache"
)

// hold stores a response as a peer, an encoder or the first release might have.
func (g *rig) hold(target string, change func(*segcache.Head)) {
	head := &segcache.Head{
		Key: g.admitted(target).key, Status: http.StatusOK, Header: http.Header{}, Size: 4, Fetched: time.Now(),
		Freshness: httpcache.Freshness{Born: time.Now(), Lifetime: time.Hour},
	}
	change(head)
	g.store.Hold(head, []byte("held"))
}

func TestAStoredResponseIsFoundOnlyForRequestsThatItSuits(t *testing.T) {
	g := newRig(t, lost)
	g.hold("/made", func(h *segcache.Head) { h.SourceKey = "other" })
	g.hold("/refusal", func(h *segcache.Head) { h.Status = http.StatusForbidden })
	g.hold("/redirect", func(h *segcache.Head) { h.Status = http.StatusMovedPermanently })
	g.hold("/part", func(h *segcache.Head) { h.Header.Set("Content-Range", "bytes 4-7/9") })
	g.hold("/block", func(h *segcache.Head) { h.Variant, h.Total = "0+1024", 5000 })
	for _, c := range []struct {
		target, field string
		want          bool
	}{
		{"/made", "", true}, {"/made", "X-Forwarded-Proto: https", true}, {"/made", "Cache-Control: no-transform", false},
		{"/refusal", "", true}, {"/refusal", "Authorization: x", false}, {"/refusal?token=1", "", false},
		{"/redirect", cookie, true}, {"/redirect", "X-Forwarded-Proto: https", false},
		{"/part", "", false},
		{"/block", "Range: bytes=0-1", true}, {"/block", "", false},
	} {
		equal(t, c.target+" with "+c.field, g.cache.lookup(g.admitted(c.target, c.field), time.Now()).fresh, c.want)
	}
}

// echoing puts a request field into the body.
func echoing(name string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		file(strings.Join(r.Header[name], ", "), append([]string{cacheable}, fields...)...)(w, r)
	}
}

func TestOneViewersForwardingFieldsDoNotShapeAnothersResponse(t *testing.T) {
	for _, name := range []string{"X-Forwarded-Host", "X-Forwarded-Prefix", "Forwarded", "X-Forwarded-For", "X-Forwarded-Proto", "X-Original-Url"} {
		for _, vary := range []string{"Vary: Foo", "Vary: " + name} {
			g := newRig(t, echoing(name, vary))
			own := g.get("/", name+": https").Body.String()
			equal(t, name+" shapes its own response under "+vary, strings.HasPrefix(own, "https"), vary != "Vary: Foo" || name == "X-Forwarded-Proto")
			equal(t, name+" again is a hit", isHit(g.get("/", name+": https")), true)
			equal(t, name+" reaches another under "+vary, strings.Contains(g.get("/").Body.String(), "https"), false)
		}
	}
}

func TestTheAddressThatTheNodeAddsIsInTheKey(t *testing.T) {
	g := newRig(t, echoing("X-Forwarded-For", "Vary: X-Forwarded-For"))
	for _, client := range []string{"192.0.2.1", "192.0.2.2", "192.0.2.1"} {
		in := incoming(http.MethodGet, "/")
		in.RemoteAddr = client + ":1"
		expect(t, g.send(in), http.StatusOK, client)
	}
	equal(t, "origin requests", len(g.originSaw()), 2)
}

func TestAListedSegmentHasOneCopyForBothSchemes(t *testing.T) {
	g := newRig(t, file(mpdText("static", ".")))
	g.get("/m.mpd")
	g.get("/a/1.m4s", "X-Forwarded-Proto: https")
	equal(t, "a hit", isHit(g.get("/a/1.m4s")), true)
	g.get("/other.mpd", "X-Forwarded-Proto: https")
	why, _ := g.Explain("/other.mpd", http.Header{})
	equal(t, "why finds what a balancer's viewer fetched", why.Cached, true)
}

func TestAViewerCannotCrowdOutASitesVariants(t *testing.T) {
	g := newRig(t, echoing("Foo", "Vary: Foo"))
	g.get("/kept", "Foo: 1,2")
	for i := range 20 {
		g.get(fmt.Sprint("/", i), fmt.Sprintf("X-Forwarded-%d-Token: 1", i), fmt.Sprintf("X-Forwarded-%d: 1", i))
	}
	equal(t, "a hit", isHit(g.get("/kept", "Foo: 1 , 2")), true)
}
