package proxy

import (
	"net/http"
	"strings"
	"testing"

	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/pairs"
	"ravencache/raven"
	"ravencache/transrate"
)

// fetch gets an object as the node does for itself, and reads as much of it as comes.
func (g *rig) fetch(r *request) {
	if got, _ := g.filler.get(r); got.kind == gotResponse {
		_, _ = body.Drain(r.ctx, got.response.body, got.response.Size)
	}
}

func TestWhyGivesTheCauseForWhichAnObjectWasNotStored(t *testing.T) {
	const target = "/low/1.m4s"
	large := strings.Repeat("x", 17*blockSize)
	from := func(origin http.HandlerFunc) func(*rig) {
		return func(g *rig) {
			g.become(origin)
			g.fetch(g.admitted(target))
		}
	}
	for name, c := range map[string]struct {
		target string
		happen func(*rig)
		want   string
	}{
		"a viewer's no-store": {target, func(g *rig) { g.get(target, "Cache-Control: no-store") }, "the request said no-store"},
		"a study": {target, func(g *rig) {
			g.fetch(g.admitted("/low/2.m4s").checkOf(pairs.Guess{Key: g.admitted(target).key}))
		}, "to check a transrated one"},
		"a lower rung": {target, func(g *rig) {
			r := g.admitted(target)
			ladder := *r.ladder
			ladder.Transratable = true
			r.ladder, r.noEncode, r.Cache.Policy, r.Engine = &ladder, true, string(raven.Highest), new(transrate.Engine)
			g.fetch(r)
		}, "only the top rung"},
		"a live manifest that RAM has lost": {"/live.mpd", func(g *rig) {
			g.become(file(mpdText("dynamic", "live")))
			g.get("/live.mpd")
			r := g.admitted("/live.mpd")
			g.store.Drop(g.cache.lookup(r, r.began).Object)
		}, "only in RAM"},
		"a large body":                   {target, from(file(large, cacheable)), "max_object_size"},
		"a large body of unknown length": {target, from(always(http.StatusOK, large, cacheable)), "max_object_size"},
		"a cut body":                     {target, from(always(http.StatusOK, "x", cacheable, "Content-Length: 2")), "cut short"},
		"another range": {"/film.mp4", func(g *rig) {
			g.become(always(http.StatusPartialContent, "01", "Content-Range: bytes 0-1/*"))
			g.get("/film.mp4", "Range: bytes=0-1")
		}, "the block that was asked for"},
	} {
		t.Run(name, func(t *testing.T) {
			g := withTwoRungs(t)
			g.become(file("x", cacheable))
			c.happen(g)
			g.Close() // the fills have then ended
			why, err := g.Explain(c.target, http.Header{})
			if err != nil || !strings.Contains(why.Verdict, c.want) {
				t.Errorf("%+v, %v; want %q", why, err, c.want)
			}
		})
	}
}
