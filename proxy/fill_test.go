package proxy

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestAStaleCopyStandsInForALostOriginWhereItMay(t *testing.T) {
	for name, c := range map[string]struct {
		target, request string
		origin          http.HandlerFunc
		want            int
	}{
		"a plain object":   {"/x", "", file("x", cacheable, expired), 200},
		"a manifest":       {"/m.mpd", "", file(mpdText("static", "."), expired), 200},
		"a live manifest":  {"/m.mpd", "", file(mpdText("dynamic", "."), cacheable, expired), 502},
		"a broken one":     {"/m.mpd", "", file("<MPD", cacheable, expired), 502},
		"must-revalidate":  {"/x", "", file("x", "Cache-Control: max-age=9, must-revalidate", expired), 502},
		"past the default": {"/x", "", file("x", cacheable, "Age: 4300"), 502},
		"with a cookie":    {"/m.mpd", cookie, file(mpdText("static", "."), "Cache-Control: max-age=0, stale-if-error=600"), 502},
	} {
		g := newRig(t, c.origin)
		g.get(c.target, c.request)
		g.become(lost)
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			equal(t, method+" of "+name, g.send(incoming(method, c.target)).Code, c.want)
		}
	}
}

func TestAPurgeDuringTheWaitTakesTheStaleCopyAway(t *testing.T) {
	g := newRig(t, file("old", cacheable, expired))
	g.get("/x")
	g.become(func(w http.ResponseWriter, _ *http.Request) {
		g.purge("/x")
		w.WriteHeader(http.StatusServiceUnavailable)
	})
	expect(t, g.get("/x"), http.StatusServiceUnavailable, "")
}

func TestOnlyAnAllowanceOrAPlayerMakesASlowOriginALostOne(t *testing.T) {
	for directives, want := range map[string]staleUse{"max-age=1": staleIfFailed, "max-age=1, stale-if-error=900": staleIfSlow, "no-cache": noStale} {
		g := newRig(t, file("x", "Cache-Control: "+directives, expired, `Etag: "1"`))
		g.get("/x")
		r := g.admitted("/x")
		equal(t, directives, g.filler.survey(r, g.cache.lookup(r, time.Now())).stale, want)
	}
}

func TestAViewersOwnLimitsHoldAgainstTheDefaultGrace(t *testing.T) {
	g := newRig(t, file("x", cacheable, expired))
	g.get("/x")
	g.become(lost)
	for directives, want := range map[string]int{"no-transform": 200, "no-cache": 502, "max-age=0": 502, "max-stale=5": 502} {
		equal(t, directives, g.get("/x", "Cache-Control: "+directives).Code, want)
	}
}

func TestAFillThatEndedSinceTheLookupSavesTheFetch(t *testing.T) {
	g := newRig(t, file("x", cacheable))
	r := g.admitted("/x")
	missed := g.cache.lookup(r, time.Now())
	g.get("/x")
	got, err := g.filler.obtain(r, missed)
	if err != nil {
		t.Fatal(err)
	}
	got.response.body.Close()
	equal(t, "origin requests", len(g.originSaw()), 1)
	equal(t, "a hit", strings.Contains(g.responder.cacheStatus.member(got.response), "hit"), true)
}
