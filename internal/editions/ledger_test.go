package editions

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ravencache/internal/hls"
	"ravencache/mpd"
)

func keyOf(url string) (string, bool) { return strings.CutPrefix(url, "http://") }

// see shows a ledger a manifest at a second of the last hour.
func see(t testing.TB, l *Ledger, second int, target, text string) Finding {
	t.Helper()
	m := &Manifest{Key: "site" + target, KeyOf: keyOf, Reusable: true, Personal: strings.Contains(target, "?")}
	m.Seen = time.Now().Add(time.Duration(second)*time.Second - time.Hour)
	m.Asked = m.Seen.Add(-time.Millisecond)
	p, err := hls.Parse([]byte(text), "http://"+m.Key, nil)
	if m.Manifest = p.Manifest; text[0] == '<' {
		m.Manifest, err = mpd.Parse([]byte(text), "http://"+m.Key)
	}
	if err != nil {
		t.Fatal(err)
	}
	return l.Observe(m)
}

func playlist(first, count int, tags string) string {
	text := fmt.Sprintf("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-MAP:URI=\"a/init.mp4\"\n%s\n", first, tags)
	for n := first; n < first+count; n++ {
		text += fmt.Sprintf("#EXTINF:2,\na/%d.m4s\n", n)
	}
	return text
}

func dated(second int) string {
	return "#EXT-X-PROGRAM-DATE-TIME:" + time.Unix(1e9+int64(second), 0).UTC().Format(time.RFC3339)
}

func dash(root, timeline string) string {
	template := `<SegmentTemplate initialization="a/init.mp4" media="a/$Number$.m4s" duration="2"/>`
	if timeline != "" {
		template = `<SegmentTemplate initialization="a/init.mp4" media="a/$Time$.m4s"><SegmentTimeline>` + timeline + `</SegmentTimeline></SegmentTemplate>`
	}
	return `<MPD ` + root + `><Period id="1"><AdaptationSet>` + template + `<Representation id="a" bandwidth="900" height="360"/></AdaptationSet></Period></MPD>`
}

func since(second int) string {
	return `type="dynamic" availabilityStartTime="` + time.Unix(1e9+int64(second), 0).UTC().Format(time.RFC3339) + `"`
}

const (
	ended   = "#EXT-X-ENDLIST"
	film    = `mediaPresentationDuration="PT20S"`
	segment = "site/t/a/7.m4s"
)

func edit(text, from, to string) string { return strings.ReplaceAll(text, from, to) }

func TestWhatCountsAsNewContent(t *testing.T) {
	channel, window := dash(since(0), ""), dash(since(0), `<S t="100" d="2" r="3"/>`)
	for name, c := range map[string]struct {
		before, after       string
		sameURL, anotherURL string // what is dropped
	}{
		"a window moves":               {playlist(50, 5, ""), playlist(51, 5, ""), "", ""},
		"an origin lags":               {playlist(50, 5, ""), playlist(48, 5, ""), "", ""},
		"the sequence begins again":    {playlist(50, 5, ""), playlist(0, 1, ""), "all", "all"},
		"it does so early":             {playlist(3, 3, ""), playlist(0, 3, ""), "all", "all"},
		"other durations":              {playlist(50, 5, ""), edit(playlist(51, 5, ""), "INF:2", "INF:1.5"), "all", "all"},
		"another init":                 {playlist(50, 5, ""), edit(playlist(51, 5, ""), "init.", "init2."), "all", "all"},
		"a discontinuity":              {playlist(50, 5, ""), playlist(51, 5, "#EXT-X-DISCONTINUITY"), "init", "init"},
		"other dates":                  {playlist(0, 5, dated(0)), playlist(1, 5, dated(600)), "all", "all"},
		"a delayed window":             {playlist(500, 5, dated(1000)), playlist(50, 5, dated(100)), "", ""},
		"a playlist ends":              {playlist(50, 5, ""), playlist(51, 5, ended), "", ""},
		"an ended one goes on":         {playlist(0, 5, ended), playlist(0, 9, ""), "all", ""},
		"a playlist is cut anew":       {playlist(0, 5, ended), edit(playlist(0, 5, ended), "INF:2", "INF:3"), "all", "all"},
		"a new start time":             {channel, dash(since(60), ""), "all", "all"},
		"another picture size":         {channel, edit(channel, "360", "720"), "all", "all"},
		"a restated bandwidth":         {channel, edit(channel, "900", "950"), "", ""},
		"a start time that creeps":     {window, dash(since(2), `<S t="100" d="2" r="4"/>`), "", ""},
		"one that jumps":               {window, dash(since(3600), `<S t="100" d="2" r="4"/>`), "all", "all"},
		"a timeline that begins again": {window, dash(since(0), `<S t="0" d="2"/>`), "all", "all"},
		"an MPD ends":                  {channel, dash(film, ""), "", ""},
		"a film is encoded again":      {dash(film, ""), edit(dash(film, ""), "900", "901"), "all", "all"},
		"a shorter clip":               {dash(film, ""), edit(dash(film, ""), "20S", "10S"), "all", ""},
		"a token":                      {dash(film, ""), edit(dash(film, ""), ".m4s", ".m4s?token=2"), "", ""},
	} {
		for target, want := range map[string]string{"/t/m": c.sameURL, "/t/m?viewer=2": c.anotherURL} {
			l := New()
			see(t, l, 0, "/t/m", c.before)
			see(t, l, 2, target, c.after)
			got := ""
			if !l.Since(segment).IsZero() {
				got = "all"
			} else if !l.Since("site/t/a/init.mp4").IsZero() {
				got = "init"
			}
			if got != want || !l.Since("site/u/a/7.m4s").IsZero() {
				t.Errorf("%s, seen at %s: dropped %q, want %q and nothing of another title", name, target, got, want)
			}
		}
	}
}

func TestOneRestartDropsSegmentsOnce(t *testing.T) {
	l := New()
	see(t, l, 0, "/t/m?v=1", playlist(50, 5, ""))
	see(t, l, 1, "/t/m?v=2", playlist(50, 5, ""))
	see(t, l, 2, "/t/m?v=1", playlist(0, 2, ""))
	first := l.Since(segment)
	for i, target := range []string{"/t/m?v=2", "/t/m?v=3", "/t/m?v=1"} {
		see(t, l, 4+2*i, target, playlist(0, 3+i, ""))
	}
	if first.IsZero() || !l.Since(segment).Equal(first) {
		t.Errorf("since %v, and then %v", first, l.Since(segment))
	}
}

func TestAMultivariantPlaylistShowsANewPictureSize(t *testing.T) {
	l, variant := New(), "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=900,RESOLUTION=640x360\na.m3u8\n"
	see(t, l, 0, "/t/m", variant)
	see(t, l, 1, "/t/a.m3u8", playlist(50, 5, ""))
	if see(t, l, 2, "/t/m", edit(variant, "900", "950")); !l.Since(segment).IsZero() {
		t.Error("a live variant's restated bandwidth dropped its segments")
	}
	if see(t, l, 3, "/t/m", edit(variant, "640x360", "960x540")); l.Since(segment).IsZero() || l.Since("site/t/a.m3u8").IsZero() {
		t.Error("the segments or their playlist were kept")
	}
}

func pull(t *testing.T, to, from *Ledger) {
	t.Helper()
	var heard Cursor
	for more := true; more; {
		var err error
		if heard, more, err = to.Merge(from.After(heard)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestNodesThatEachSawOneEditionFindTheChangeAndSettle(t *testing.T) {
	a, b, c := New(), New(), New()
	see(t, a, 0, "/t/m", dash(film, ""))
	see(t, b, 9, "/t/m?viewer=1", edit(dash(film, ""), "900", "901"))
	pull(t, a, b)
	pull(t, c, a)
	settled, _ := c.Versions()
	for range 3 {
		pull(t, b, c)
		pull(t, a, b)
		pull(t, c, a)
	}
	for _, l := range []*Ledger{a, b, c} {
		if l.Since(segment).IsZero() || l.Since("site/t/m").IsZero() {
			t.Error("a node keeps the former segments, or their manifest")
		}
	}
	if later, _ := c.Versions(); later != settled {
		t.Errorf("the exchange went on from %d changes to %d", settled, later)
	}
}

func TestNoChangeIsLostForLackOfRoom(t *testing.T) {
	l := New()
	l.changes.byScope.limit = 16
	for i := range 20 {
		target := fmt.Sprintf("/%d/m", i)
		see(t, l, 2*i, target, dash(film, ""))
		see(t, l, 2*i+1, target, edit(dash(film, ""), "900", "901"))
	}
	restored := New()
	if err := restored.Restore(l.SavedChanges(5 * changeBytes)); err != nil {
		t.Fatal(err)
	}
	for i := range 20 {
		key := fmt.Sprintf("site/%d/a/1.m4s", i)
		if changed := l.Since(key); changed.IsZero() || restored.Since(key).Before(changed.Add(-time.Millisecond)) {
			t.Errorf("%s: since %v, and after a restart %v", key, changed, restored.Since(key))
		}
	}
	if allocations := testing.AllocsPerRun(10, func() { l.Since(segment) }); allocations > 0 {
		t.Errorf("Since allocates %v times", allocations)
	}
}

func FuzzMerge(f *testing.F) {
	l := New()
	see(f, l, 0, "/t/m", playlist(50, 5, dated(0)))
	f.Add(l.After(Cursor{}))
	f.Add(see(f, l, 1, "/t/m", playlist(0, 2, "")).News)
	f.Fuzz(func(t *testing.T, data []byte) {
		l := New()
		see(t, l, 0, "/t/m", playlist(9, 5, ""))
		if _, _, err := l.Merge(data); err == nil {
			pull(t, New(), l)
		}
	})
}

// The first replacement is as late as the only sighting that follows it, or by a peer's clock later.
func TestASecondReplacementDropsTheUnchangedRungsToo(t *testing.T) {
	withLowRung := func(text string, rate int) string {
		return edit(text, `</AdaptationSet>`, fmt.Sprintf(`<Representation id="b" bandwidth="%d" height="180">`+
			`<SegmentTemplate initialization="b/init.mp4" media="b/$Number$.m4s" duration="2"/></Representation></AdaptationSet>`, rate))
	}
	for _, heardFromPeer := range []bool{false, true} {
		l, peer := New(), New()
		for second, rate := range []int{300, 301} {
			see(t, l, second*10, "/t/m.mpd", withLowRung(dash(film, ""), rate))
		}
		if heardFromPeer {
			pull(t, peer, l)
			l = peer
		}
		first := l.Since(segment)
		see(t, l, 20, "/t/m.mpd", withLowRung(dash(film, ""), 302))
		if second := l.Since(segment); first.IsZero() || second.Sub(first) < 9*time.Second {
			t.Errorf("from a peer: %t; dropped at %v, and then at %v", heardFromPeer, first, second)
		}
	}
}
