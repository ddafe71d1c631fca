package mpd

import (
	"encoding/binary"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

const testBase = "http://origin.test/film/m.mpd"

// tester is what testing.T and rapid.T have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func epoch(seconds int) time.Time { return time.Date(2030, 1, 1, 0, 0, seconds, 0, time.UTC) }

// originKey configures two origins as one site and a third as another.
func originKey(url string) (string, bool) {
	for _, origin := range [...]string{"http://origin.test/", "http://spare.test/"} {
		if rest, ok := strings.CutPrefix(url, origin); ok {
			return "/" + rest, true
		}
	}
	if rest, ok := strings.CutPrefix(url, "http://other.test/"); ok {
		return "other/" + rest, true
	}
	return "", false
}

func everyKey(url string) (string, bool) { return url, true }

func static(periods string) string {
	return `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT10S">` + periods + `</MPD>`
}

func live(periods string) string {
	return `<MPD type="dynamic" availabilityStartTime="2030-01-01T00:00:00Z" minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT10S">` + periods + `</MPD>`
}

// set has the rungs "lo" and "hi", stated in descending order.
func set(addressing string) string {
	return `<AdaptationSet mimeType="video/mp4" codecs="avc1.64001f">` + addressing +
		`<Representation id="hi" bandwidth="2000" width="1280" height="720"/><Representation id="lo" bandwidth="500" width="640" height="360"/></AdaptationSet>`
}

func period(addressing string) string { return "<Period>" + set(addressing) + "</Period>" }

func numbered(media string) string {
	return `<SegmentTemplate duration="2" initialization="$RepresentationID$/init.mp4" media="` + media + `"/>`
}

func timed(attributes, entries string) string {
	return `<SegmentTemplate ` + attributes + `><SegmentTimeline>` + entries + `</SegmentTimeline></SegmentTemplate>`
}

func mustParse(t tester, text string) *Manifest {
	t.Helper()
	m, err := Parse([]byte(text), testBase)
	if err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return m
}

func indexOf(t tester, text string) *Index {
	t.Helper()
	x := NewIndex(1<<30, originKey)
	x.Add("title", mustParse(t, text), time.Time{}, epoch(0))
	return x
}

func mustFind(t tester, x *Index, key string) Segment {
	t.Helper()
	s, ok := x.Lookup(key)
	if !ok {
		t.Fatalf("%s is not identified", key)
	}
	return s
}

func equal[T comparable](t tester, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func orNone(key string, ok bool) string {
	if !ok {
		return "none"
	}
	return key
}

func take[T any](all iter.Seq[T], n int) []T {
	var some []T
	for v := range all {
		if len(some) == n {
			break
		}
		some = append(some, v)
	}
	return some
}

func listing(x *Index, ladderID uint64, rung int) string {
	var lines []string
	for position, key := range x.Segments(ladderID, rung) {
		lines = append(lines, fmt.Sprint(position, ":", key))
	}
	return strings.Join(lines, " ")
}

func inUTF16(text string, order binary.AppendByteOrder) []byte {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return out
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

func wantEmpty(t tester, x *Index) {
	t.Helper()
	left := [...]int{x.Len(), int(x.Bytes()), len(x.queue), len(x.ladders), len(x.clocks), len(x.table.buckets), len(x.table.layouts), len(x.keys), len(x.variants.buckets)}
	equal(t, "left in the index", left, [len(left)]int{})
}
