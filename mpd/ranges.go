package mpd

import (
	"sort"
	"strings"
)

// PositionAt finds the segment that a byte of a Whole file lies in, by the manifest's byte
// ranges. A byte before the first segment, as of the init, gives that segment with inMedia
// false. ok is false if the manifest lists no ranges for the file.
func (s *Segment) PositionAt(offset int64) (position int64, inMedia, ok bool) {
	if !s.Whole || s.entry == nil || s.entry.at == nil || s.at.ordinal < 0 {
		return 0, false, false
	}
	r := s.entry.rendition
	ranges := r.list[s.at.ordinal:]
	if ranges[0].byteRange == "" {
		return 0, false, false
	}
	after := sort.Search(len(ranges), func(i int) bool {
		text, _, _ := strings.Cut(ranges[i].byteRange, "-")
		first, _ := parseDigits(text[:leadingDigits(text)])
		return ranges[i].ref != ranges[0].ref || int64(first) > offset
	})
	at, ok := r.timeline.byOrdinal(s.at.ordinal + int64(max(after-1, 0)))
	return s.entry.view.position(r, at), after > 0, ok
}
