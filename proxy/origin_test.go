package proxy

import (
	"net/http"
	"testing"
	"time"

	"ravencache/internal/httpcache"
)

func TestA304RenewsTheCopyWithItsOwnFieldsAndAge(t *testing.T) {
	g := newRig(t, file("x", cacheable, expired, `Etag: "1"`, "X-Round: 1"))
	g.get("/")
	g.become(always(http.StatusNotModified, "", `Etag: W/"1"`, "X-Round: 2"))
	g.get("/")
	next := g.get("/")
	expect(t, next, http.StatusOK, "x")
	equal(t, "a hit", isHit(next), true)
	equal(t, "fields", next.Header().Get("X-Round")+next.Header().Get("Etag"), `2"1"`)
}

func TestA304ThatCannotRenewTheCopyIsFollowedByAFetch(t *testing.T) {
	for name, notModified := range map[string]string{
		"another tag": `Etag: "2"`, "another date": "Last-Modified: Tue, 02 Jan 2024 00:00:00 GMT", "a new Vary": "Vary: Foo",
	} {
		g := newRig(t, file("old", "Cache-Control: max-age=0", `Etag: "1"`, "Last-Modified: "+monday))
		g.get("/")
		g.become(byField("If-None-Match", always(http.StatusNotModified, "", notModified), file("new", cacheable, notModified)))
		for range 2 {
			equal(t, name, g.get("/").Body.String(), "new")
		}
		equal(t, name+": origin requests", len(g.originSaw()), 3)
	}
}

func TestA304ForOneViewerIsAnsweredFromTheCopy(t *testing.T) {
	g := newRig(t, file("x", "Cache-Control: max-age=0", `Etag: "1"`))
	g.get("/")
	g.become(always(http.StatusNotModified, "", cacheable, "Set-Cookie: id=1"))
	own := g.get("/")
	expect(t, own, http.StatusOK, "x")
	equal(t, "its cookie", own.Header().Get("Set-Cookie"), "id=1")
	equal(t, "the next viewer has a hit", isHit(g.get("/")), false)
}

func TestHEADGetsTheFieldsOfGET(t *testing.T) {
	g := newRig(t, lost)
	text := mpdText("static", g.originURL)
	for target, origin := range map[string]http.HandlerFunc{
		"/negotiated": negotiating("text", cacheable),
		"/manifest":   always(http.StatusOK, text, "Content-Type: application/dash+xml"),
		"/private":    file("x", "Cache-Control: no-store"),
		"/no-head": func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodHead {
				w.WriteHeader(http.StatusNotImplemented)
			}
			_, _ = w.Write([]byte("text"))
		},
	} {
		g.become(origin)
		head, get := g.send(incoming(http.MethodHead, target, "Accept-Encoding: gzip", "Range: bytes=0-0")), g.get(target, "Accept-Encoding: gzip")
		expect(t, head, http.StatusOK, "")
		for _, name := range []string{"Content-Length", "Content-Encoding", "Etag", "Accept-Ranges", "Access-Control-Allow-Origin"} {
			equal(t, target+" "+name, head.Header().Get(name), get.Header().Get(name))
		}
	}
}

func TestAHEADOfAMissFetchesNoBody(t *testing.T) {
	g := newRig(t, file("film", cacheable, `Etag: "1"`))
	equal(t, "a condition", g.send(incoming(http.MethodHead, "/", `If-None-Match: "1"`)).Code, http.StatusNotModified)
	equal(t, "origin bytes", g.node.counters.OriginBytes.Load(), 0)
	expect(t, g.get("/"), http.StatusOK, "film")
}

func TestOnlyAStrongTagValidatesAcrossViewers(t *testing.T) {
	for _, validator := range []string{`Etag: W/"1"`, "Last-Modified: " + monday} {
		for _, viewers := range [][2]string{{"", cookie}, {cookie, ""}, {cookie, "Cookie: id=bob"}} {
			g := newRig(t, func(w http.ResponseWriter, r *http.Request) {
				if httpcache.IsConditional(r.Header) {
					w.WriteHeader(http.StatusNotModified)
				} else {
					always(http.StatusOK, "for "+r.Header.Get("Cookie"), cacheable, validator)(w, r)
				}
			})
			g.get("/", viewers[0])
			expect(t, g.get("/", viewers[1], "Cache-Control: no-cache"), http.StatusOK, "for "+headerOf(viewers[1]).Get("Cookie"))
		}
	}
}

func TestA304ForACookieLeavesAPublicCopyWhileOthersCanUseIt(t *testing.T) {
	for age, renewed := range map[string]bool{expired: false, "Age: 9000": true} {
		g := newRig(t, file("x", cacheable, age, `Etag: "1"`))
		g.get("/")
		g.become(always(http.StatusNotModified, "", "X-User: alice"))
		equal(t, "its own field", g.get("/", cookie).Header().Get("X-User"), "alice")
		stored := g.cache.lookup(g.admitted("/"), time.Now())
		equal(t, age+": renewed", stored.fresh, renewed)
		equal(t, age+": the viewer's field is stored", stored.Header["X-User"] != nil, renewed)
		equal(t, age+": never stale", stored.NeverStale, renewed)
	}
}

func TestA304GivesABadManifestNoDefaults(t *testing.T) {
	g := newRig(t, file("<MPD>", `Etag: "1"`, "Last-Modified: "+monday))
	for range 3 {
		equal(t, "a hit", isHit(g.get("/m")), false)
	}
	g.become(lost)
	equal(t, "without the origin", g.get("/m").Code, http.StatusBadGateway)
}

func TestA304ThatNobodyAskedForIsAFailure(t *testing.T) {
	equal(t, "status", newRig(t, always(http.StatusNotModified, "")).get("/").Code, http.StatusBadGateway)
}
