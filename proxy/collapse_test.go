package proxy

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/segcache"
)

func TestWhoMayShareAnotherRequestsResponse(t *testing.T) {
	g, now := newRig(t, lost), time.Now()
	answer := func(status int, cacheControl string, change func(*response)) *response {
		h := headerOf("Cache-Control: " + cacheControl)
		d := httpcache.ResponseDirectives(h)
		res := &response{Head: &segcache.Head{Status: status, Header: h}, trail: trail{fetched: true}}
		res.Freshness, _ = httpcache.Stated(h, &d, now.Add(-time.Second), now)
		if change != nil {
			change(res)
		}
		return res
	}
	standIn := func(res *response) { res.trail.stale = true }
	for name, c := range map[string]struct {
		res             *response
		field           string
		waiting, joiner bool
	}{
		"fresh":                        {answer(200, "max-age=60", nil), cookie, true, true},
		"fresh, for no-cache":          {answer(200, "max-age=60", nil), "Cache-Control: no-cache", true, false},
		"own":                          {answer(200, "max-age=60", func(res *response) { res.own = true }), "", false, false},
		"another variant":              {answer(200, "max-age=60", func(res *response) { res.Variant = "Foo:1\n" }), "Foo: 2", false, false},
		"stale from birth":             {answer(200, "max-age=0", nil), "", true, false},
		"the same, for a cookie":       {answer(200, "max-age=0", nil), cookie, false, false},
		"the same, got with a cookie":  {answer(200, "max-age=0", func(res *response) { res.Credentialed = true }), "", false, false},
		"the same, got with max-stale": {answer(200, "max-age=0", func(res *response) { res.freshOnly = true }), "", false, false},
		"a peer's hit, for no-cache":   {answer(200, "max-age=60", func(res *response) { res.trail.fetched = false }), "Cache-Control: no-cache", false, false},
		"no-cache":                     {answer(200, "no-cache", nil), "", false, false},
		"must-revalidate":              {answer(200, "max-age=0, must-revalidate", nil), "", false, false},
		"a redirect with no lifetime":  {answer(302, "max-age=0", nil), "", false, false},
		"a peer's stand-in":            {answer(200, "max-age=0, stale-if-error=60", standIn), "", true, true},
		"a stand-in on another's word": {answer(200, "max-age=0", standIn), "", false, false},
	} {
		r := g.admitted("/x", c.field)
		equal(t, name+", for a request that waited", r.mayShare(c.res, true, now), c.waiting)
		equal(t, name+", for one that came later", r.mayShare(c.res, false, now), c.joiner)
	}
}

// together sends requests while the origin holds the first, so that they wait for one fill.
func (g *rig) together(origin http.HandlerFunc, fields ...string) []*httptest.ResponseRecorder {
	var first sync.Once
	g.become(func(w http.ResponseWriter, r *http.Request) {
		first.Do(func() {
			g.eventually("all to wait", func() bool { return g.node.counters.Waiting.Load() == int64(len(fields)) })
		})
		origin(w, r)
	})
	responses := make([]*httptest.ResponseRecorder, len(fields))
	var viewers sync.WaitGroup
	for i, field := range fields {
		viewers.Go(func() { responses[i] = g.get("/x", field) })
	}
	viewers.Wait()
	return responses
}

func TestViewersWhoMayNotShareABodyValidateIt(t *testing.T) {
	g := newRig(t, lost)
	g.filler.fills.validationWait = time.Minute
	for _, w := range g.together(file("segment", "Cache-Control: no-cache", `Etag: "1"`), "", "", "", "") {
		expect(t, w, http.StatusOK, "segment")
	}
	equal(t, "origin requests", len(g.originSaw()), 4)
	equal(t, "origin bytes", g.node.counters.OriginBytes.Load(), uint64(len("segment")))
}

func TestWaitingViewersEachGetTheirOwnVariantForOneFetch(t *testing.T) {
	g := newRig(t, lost)
	fields := []string{"Foo: a", "Foo: b", "Foo: a", "Foo: b", "Foo: a", "Foo: b"}
	for i, w := range g.together(echoing("Foo", "Vary: Foo"), fields...) {
		expect(t, w, http.StatusOK, fields[i][len("Foo: "):])
	}
	equal(t, "origin requests", len(g.originSaw()), 2)
}

func TestAFailureThatACookieCausedIsNotAnothersFailure(t *testing.T) {
	g := newRig(t, lost)
	g.become(byField("Cookie", func(w http.ResponseWriter, r *http.Request) {
		g.eventually("a follower", func() bool { return g.node.counters.Waiting.Load() == 2 })
		lost(w, r)
	}, file("x", cacheable)))
	var leader sync.WaitGroup
	leader.Go(func() { equal(t, "the leader", g.get("/x", cookie).Code, http.StatusBadGateway) })
	g.eventually("the leader", func() bool { return len(g.originSaw()) == 1 })
	expect(t, g.get("/x"), http.StatusOK, "x")
	leader.Wait()
}
