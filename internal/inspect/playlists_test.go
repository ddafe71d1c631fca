package inspect

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMultivariantPlaylistIsFollowed(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "hi.m3u8"), "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-DEFINE:IMPORT=\"d\"\n#EXT-X-MEDIA-SEQUENCE:5\n#EXT-X-MAP:URI=\"a.mp4\"\n"+
		"#EXTINF:2,\n{$d}/1.m4s\n#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI=\"b.mp4\"\n#EXTINF:1.5,\n#EXT-X-BYTERANGE:10@5\nad.m4s\n#EXT-X-ENDLIST\n")
	o := Options{Base: "https://origin.example/f/m.m3u8", Limit: 9, Source: writeFile(t, filepath.Join(dir, "m.m3u8"),
		"#EXTM3U\n#EXT-X-DEFINE:NAME=\"d\",VALUE=\"v\"\n#EXT-X-STREAM-INF:BANDWIDTH=900\nhi.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=300\nlost.m3u8\n")}
	r := runJSON(t, o)
	lost, hi := r.Ladders[0].Representations[0], r.Ladders[0].Representations[1]
	ad := hi.Segments[1]
	got := fmt.Sprintln(r.Duration, hi.Bandwidth, hi.Segments[0].URL, ad.Number, ad.Start, ad.Range, ad.Init.URL, lost.Unread != "")
	if want := "3.5 900 https://origin.example/f/v/1.m4s 6 2 5-14 https://origin.example/f/b.mp4 true\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
	if table := run(t, o); !strings.Contains(table, "Playlists of video") || !strings.Contains(table, "not read: ") {
		t.Error(table)
	}
}

func TestACutIsShown(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "hi.m3u8"), "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n1.ts\n#EXTINF:2,\n2.t")
	o := Options{Limit: 9, Source: writeFile(t, filepath.Join(dir, "m.m3u8"), "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=900\nhi.m3u8\n#EXT-X-STREAM-INF:BANDW")}
	r := runJSON(t, o)
	if hi := r.Ladders[0].Representations[0]; r.CutAt != 4 || hi.CutAt != 5 || len(hi.Segments) != 1 {
		t.Errorf("cut at line %d, with %+v", r.CutAt, hi)
	}
	if table := run(t, o); !strings.Contains(table, "cut off at line 4") || !strings.Contains(table, "cut off at line 5") {
		t.Error(table)
	}
}
