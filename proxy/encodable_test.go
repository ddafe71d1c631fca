package proxy

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

// withTwoRungs knows the segments low/N.m4s and high/N.m4s, of two seconds each.
func withTwoRungs(t *testing.T) *rig {
	g := newRig(t, file(strings.NewReplacer(
		`media="a/`, `initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/`,
		`<Representation id="a" bandwidth="1000"/>`, `<Representation id="low" bandwidth="1000"/><Representation id="high" bandwidth="2000"/>`,
	).Replace(mpdText("static", "."))))
	g.get("/m.mpd")
	return g
}

func TestWhichRequestsMayBeEncoded(t *testing.T) {
	g := withTwoRungs(t)
	for _, c := range []struct {
		target, field string
		want          bool
	}{
		{"/low/1.m4s", "", true}, {"/low/1.m4s", "Range: bytes=0-", true},
		{"/low/1.m4s", "Range: bytes=1-", false}, {"/low/1.m4s", "Cache-Control: no-cache", false},
		{"/high/1.m4s", "", false}, {"/low/init.mp4", "", false}, {"/other", "", false},
	} {
		equal(t, c.target+" "+c.field, g.admitted(c.target, c.field).mayEncode(), c.want)
	}
	for field, want := range map[string]transrate.Reason{"": "", "Cmcd-Request: su": transrate.ReasonUrgent, "Cache-Control: no-transform": transrate.ReasonNoTransform} {
		equal(t, "the obstacle with "+field, g.filler.encoder.obstacle(g.admitted("/low/1.m4s", field), 1), want)
	}
}

func TestAnEncodeLeavesTimeForTheOrigin(t *testing.T) {
	g := withTwoRungs(t)
	pressed := g.admitted("/low/1.m4s", "Cmcd-Request: dl=400")
	equal(t, "a viewer", g.admitted("/low/1.m4s").patience(), time.Second)
	equal(t, "a viewer who is about to stall", pressed.patience(), 200*time.Millisecond)
	equal(t, "work ahead", pressed.onOwnBehalf(peerproto.ForWorkAhead).patience(), 2*time.Second)
}

func TestOnlyTheOriginsPlainBytesAreASource(t *testing.T) {
	g := withTwoRungs(t)
	g.hold("/high/1.m4s", func(*segcache.Head) {})
	g.hold("/high/2.m4s", func(h *segcache.Head) { h.Header.Set(transratedFrom, "higher") })
	g.hold("/high/3.m4s", func(h *segcache.Head) { h.Header.Set("Content-Encoding", "gzip") })
	for target, want := range map[string]uint64{"/low/1.m4s": rung1, "/low/2.m4s": 0, "/low/3.m4s": 0, "/low/4.m4s": 0} {
		equal(t, target, g.filler.encoder.inputs.localSources(g.admitted(target)), want)
	}
}

func TestAMadeSegmentHasItsSourcesTermsAndNoneOfItsChecksums(t *testing.T) {
	source := &segcache.Head{Key: "source", Status: http.StatusOK, Header: headerOf(cacheable, `Etag: "1"`, "Last-Modified: "+monday, "X-Amz-Checksum-Crc32: x")}
	source.NeverStale = true
	made := madeHead(withTwoRungs(t).admitted("/low/1.m4s"), source, 1, []byte("made"))
	if !made.NeverStale || made.SourceKey != "source" || len(made.Header) != 3 ||
		made.Header.Get(transratedFrom) != "high" || !strings.HasPrefix(made.Header.Get("Etag"), `"edge-`) {
		t.Errorf("%+v", made)
	}
}

func TestAJobStartsOnlyIfItsWaitIsHarmless(t *testing.T) {
	g := withTwoRungs(t)
	g.admitted("/low/1.m4s").site.Delay.Observe(80*time.Millisecond, true)
	for field, want := range map[string]time.Duration{
		"":                            80 * time.Millisecond,
		"Cmcd-Request: bl=9000":       80 * time.Millisecond,
		"Cmcd-Request: bl=3000,mtp=5": 80 * time.Millisecond, // it has barely started
		"Cmcd-Request: bl=9000,mtp=1": 80 * time.Millisecond, // its link has no time over
		"Cmcd-Request: bl=9000,mtp=2": 400 * time.Millisecond,
		"Cmcd-Request: bl=9000,mtp=9": time.Second,
	} {
		equal(t, field, g.admitted("/low/1.m4s", field).harmlessWait().Round(time.Millisecond), want)
	}
	equal(t, "work ahead", g.admitted("/low/1.m4s").onOwnBehalf(peerproto.ForWorkAhead).harmlessWait(), 2*time.Second)
}
