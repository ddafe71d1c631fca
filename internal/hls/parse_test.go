package hls

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

const (
	header = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n"
	end    = "#EXT-X-ENDLIST\n"

	twoRungs = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2000,RESOLUTION=1280x720\nhi.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=500,RESOLUTION=640x360\nlo.m3u8\n"
)

// segments lists count of 2 s, named by a format that takes their numbers.
func segments(format string, first, count int) string {
	var text strings.Builder
	for n := first; n < first+count; n++ {
		fmt.Fprintf(&text, "#EXTINF:2,\n"+format+"\n", n)
	}
	return text.String()
}

func sequence(n int) string { return fmt.Sprintf("#EXT-X-MEDIA-SEQUENCE:%d\n", n) }

// indexOf takes keys and playlists in turn.
func indexOf(t testing.TB, keysAndTexts ...string) *mpd.Index {
	x := mpd.NewIndex(1<<30, originKey)
	for i := 0; i < len(keysAndTexts); i += 2 {
		add(x, keysAndTexts[i], mustParse(t, keysAndTexts[i+1], keysAndTexts[i], nil))
	}
	return x
}

func placeOf(t *testing.T, x *mpd.Index, key string) string {
	t.Helper()
	s, ok := x.Lookup(key)
	equal(t, key+" is known", ok, true)
	return fmt.Sprint(s.LadderID, s.Slot, s.Position)
}

func TestRungsAreMatchedByTimeNotByName(t *testing.T) {
	date := func(second int) string {
		return fmt.Sprintf("#EXT-X-PROGRAM-DATE-TIME:2030-01-01T00:00:%02d.020Z\n", second)
	}
	for name, playlists := range map[string][2]string{
		"on demand":          {segments("lo%d.ts", 0, 4) + end, sequence(9) + segments("hi%d.ts", 100, 4) + end},
		"live, by date":      {date(0) + segments("lo%d.ts", 0, 4), sequence(9) + date(2) + segments("hi%d.ts", 101, 4)},
		"live, without date": {sequence(7) + segments("lo%d.ts", 0, 4), sequence(8) + segments("hi%d.ts", 101, 4)},
	} {
		x := indexOf(t, "/m.m3u8", twoRungs, "/lo.m3u8", header+playlists[0], "/hi.m3u8", header+playlists[1])
		equal(t, name, placeOf(t, x, "/lo2.ts"), placeOf(t, x, "/hi102.ts"))
		equal(t, name+", the next", placeOf(t, x, "/lo2.ts") == placeOf(t, x, "/hi103.ts"), false)
		s, _ := x.Lookup("/lo2.ts")
		sibling, _ := s.Sibling(1)
		next, _ := s.Next()
		equal(t, name+", sibling and next", sibling+" "+next, "/hi102.ts /lo3.ts")
	}
}

func TestTheWidestLadderAndAnMPDTakeASegment(t *testing.T) {
	filtered, _, _ := strings.Cut(twoRungs, "#EXT-X-STREAM-INF:BANDWIDTH=500")
	media := header + segments("hi/%d.m4s", 1, 3) + end
	want := placeOf(t, indexOf(t, "/m.m3u8", twoRungs, "/hi.m3u8", media), "/hi/2.m4s")
	equal(t, "filtered first", placeOf(t, indexOf(t, "/m.m3u8?f", filtered, "/hi.m3u8", media, "/m.m3u8", twoRungs), "/hi/2.m4s"), want)
	x := indexOf(t, "/m.m3u8", twoRungs, "/m.m3u8?f", filtered, "/hi.m3u8", media,
		"/i.m3u8", header+"#EXT-X-I-FRAMES-ONLY\n#EXTINF:2,\n#EXT-X-BYTERANGE:900@376\nhi/2.m4s\n"+end)
	equal(t, "filtered last, and I-frames", placeOf(t, x, "/hi/2.m4s"), want)

	dash, err := mpd.Parse([]byte(`<MPD mediaPresentationDuration="PT6S"><Period><AdaptationSet><SegmentTemplate duration="2" media="hi/$Number$.m4s"/>`+
		`<Representation id="hi"/></AdaptationSet></Period></MPD>`), origin+"/m.mpd")
	equal(t, "error", err, nil)
	alone := indexOf(t)
	add(alone, "/m.mpd", dash)
	add(x, "/m.mpd", dash)
	equal(t, "with an MPD", placeOf(t, x, "/hi/2.m4s"), placeOf(t, alone, "/hi/2.m4s"))
}

func TestALongWindowTakesBoundedMemory(t *testing.T) {
	const day = 43_200
	size := func(format string, count int) int64 {
		return indexOf(t, "/l.m3u8", header+segments(format, 0, count)).Bytes()
	}
	equal(t, "a day of numbered segments", size("s%d.ts", day), size("s%d.ts", 5))
	equal(t, "a day of others", size("s%05[1]d-%05[1]d.ts", day), size("s%05[1]d-%05[1]d.ts", day/4))
}

func TestSegmentsThatLeftTheWindowStayKnown(t *testing.T) {
	window := func(first int) string { return header + sequence(first) + segments("%[1]d-%[1]d.ts", first, 3) }
	x := indexOf(t, "/l.m3u8", window(1), "/l.m3u8", window(2), "/l.m3u8", window(3))
	equal(t, "place", placeOf(t, x, "/1-1.ts"), placeOf(t, indexOf(t, "/l.m3u8", window(1)), "/1-1.ts"))
}

func TestFaultsAreNamed(t *testing.T) {
	for text, cause := range map[string]string{
		"<html>": "does not begin with #EXTM3U",
		"#EXTM3U\n#EXTINF:-1,Radio\nhttp://a.test/\n":        "neither variants nor",
		header + "#EXTINF:soon,\n1.ts\n":                     `line 3: EXTINF has "soon"`,
		header + "1.ts\n":                                    "no EXTINF precedes",
		header + "#EXTINF:2,\n":                              "cut off",
		header + "#EXTINF:2,\n{$x}.ts\n":                     "no EXT-X-DEFINE",
		header + "#EXTINF:2,\n#EXT-X-BYTERANGE:0@1\n1.ts\n":  "a length of 1 or more",
		header + segments("%d.ts", 0, 1) + sequence(1):       "comes after the first segment",
		header + strings.Repeat("#EXTINF:1\na\n", 500_001):   "more segments than the limit",
		header + "#EXTINF:2,\n" + strings.Repeat("a", 1<<16): "longer than the limit",
		"\xff\xfe\x00\x00#\x00\x00\x00":                      "UTF-32",
	} {
		if _, err := Parse([]byte(text), origin+"/m.m3u8", nil); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%.60q: got %v, want an error with %q", text, err, cause)
		}
	}
}

func TestSniff(t *testing.T) {
	for start, want := range map[string]string{
		"": "false false", "\xef\xbb": "false false", "#EXT": "false false", "G@\x00": "false true", "#EXTINF": "false true",
		savedtext.UTF8BOM + "\r\n#EXTM3U": "true true",
	} {
		equal(t, start, fmt.Sprint(Sniff([]byte(start))), want)
	}
}

func TestDeliveryDirectives(t *testing.T) {
	equal(t, "playlist", WithoutDirectives("/l.m3u8?_HLS_msn=4&a=1&_HLS_part=2"), "/l.m3u8?a=1")
	equal(t, "blocking", fmt.Sprint(Blocks("/l?a&_HLS_msn=4"), Blocks("/l?_HLS_skip=YES")), "true false")
}

// FuzzPlaylist holds that a splice changes nothing but URLs, and that each listed segment is found again.
func FuzzPlaylist(f *testing.F) {
	for _, s := range styles() {
		f.Add(at(origin, s.multivariant))
		f.Add(at(origin, s.media))
		f.Add([]byte(savedForms()["UTF-16LE"](string(at(origin, s.media)))))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if out, changed, _ := Splice(body, func(url string) (string, bool) { return url, true }); changed || !bytes.Equal(out, body) {
			t.Fatalf("a splice that rewrites nothing gave %q", out)
		}
		_, _, _ = Splice(body, toNode)
		p, err := Parse(body, origin+"/t/m.m3u8", nil)
		if err != nil {
			return
		}
		x := mpd.NewIndex(1<<30, originKey)
		x.Add("/t/m.m3u8", p.Manifest, time.Time{}, time.Now())
		x.Add("/t/m.m3u8", p.Manifest, time.Time{}, time.Now())
		for _, l := range p.Ladders {
			p.Outline(l.Rungs[0], originKey)
			for m := range l.Rungs[0].All() {
				key, ours := originKey(m.URL)
				s, found := x.Lookup(key)
				if ours && !found && l.Rungs[0].Segments < 8 && !strings.Contains(key, "?") {
					t.Fatalf("%s is listed and not found", key)
				}
				s.Next()
				s.PositionAt(1000)
			}
		}
	})
}
