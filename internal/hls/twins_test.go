package hls

import (
	"fmt"
	"strings"
	"testing"
)

// siblingOf indexes a ladder of two playlists, and finds the twin of a segment of the lower one.
func siblingOf(t *testing.T, segment, low, high string) string {
	t.Helper()
	s, ok := indexOf(t, "/m.m3u8", twoRungs, "/lo.m3u8", header+low, "/hi.m3u8", header+high).Lookup("/" + segment)
	if !ok {
		t.Fatal(segment, " is not indexed")
	}
	key, _ := s.Sibling(1)
	init, _ := s.InitKey(1)
	return strings.ReplaceAll(strings.TrimSpace(key+" "+init), "/", "")
}

func listing(form string, first int, durations ...float64) (text string) {
	for i, d := range durations {
		text += fmt.Sprintf("#EXTINF:%g,\n"+form+"\n", d, first+i)
	}
	return text
}

func TestASegmentsTwinIsFoundInAnotherPlaylist(t *testing.T) {
	live := func(sequence int, date string) string {
		return fmt.Sprintf("#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-PROGRAM-DATE-TIME:%s\n", sequence, date)
	}
	low := listing("l%d.ts", 0, 2, 2, 2)
	for name, c := range map[string]struct{ segment, low, high, want string }{
		"other names":          {"l1.ts", low + end, listing("h%d.ts", 7, 2.002, 1.999, 2) + end, "h8.ts"},
		"other cuts":           {"l1.ts", low + end, listing("h%d.ts", 0, 2.04, 1.96, 2) + end, ""},
		"a map":                {"l2.ts", low + end, listing("h%d.ts", 0, 2, 2) + "#EXT-X-MAP:URI=\"i.mp4\"\n" + listing("x%d.mp4", 0, 2) + end, "x0.mp4 i.mp4"},
		"the player's token":   {"l1.ts?t=a", low + end, listing("h%d.ts", 0, 2, 2, 2) + end, "h1.ts?t=a"},
		"another viewer's":     {"l1.ts?t=a", listing("l%d.ts?t=a", 0, 2, 2, 2) + end, listing("h%d.ts?t=b", 0, 2, 2, 2) + end, ""},
		"live, by number":      {"l1.ts", live(10, "") + low, live(9, "") + listing("h%d.ts", 0, 2, 2, 2), "h2.ts"},
		"live, an older list":  {"l2.ts", live(10, "") + low, live(7, "") + listing("h%d.ts", 0, 2, 2, 2), "h5.ts"},
		"live, a newer list":   {"l0.ts", live(10, "") + low, live(11, "") + listing("h%d.ts", 0, 2, 2, 2), ""},
		"live, by date":        {"l1.ts", live(10, "2026-01-01T00:00:04Z") + low, live(90, "2026-01-01T00:00:02.01Z") + listing("h%d.ts", 0, 2, 2, 2), "h2.ts"},
		"live, a date to come": {"l2.ts", live(10, "2026-01-01T00:00:04Z") + low, live(90, "2026-01-01T00:00:00Z") + listing("h%d.ts", 0, 2, 2, 2), "h4.ts"},
	} {
		if got := siblingOf(t, c.segment, c.low, c.high); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
