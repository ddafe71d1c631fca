package mpd

import (
	"slices"
	"strings"
	"time"
)

// unlisted is the ordinal of a segment that has left its live SegmentList or playlist.
const unlisted = -2

// Segment is what the index knows about one cache key. It stays valid when its
// title is updated or removed.
type Segment struct {
	Title  string // the manifest's cache key; any one of them, if several name the segment
	Ladder *Ladder
	// LadderID is never 0. It comes from the ladder's URL patterns, so it is the
	// same on every node, after restarts, in live updates and for all manifests
	// that name the same segments.
	LadderID uint64
	Rung     int  // its rank: the index into Ladder.Rungs, from 0 for the lowest. Its id is Rung.ID
	Init     bool // an initialization segment: Position and Slot are -1
	Whole    bool // a file that players read in byte ranges, or a rung's only file
	// Position is the 0-based ordinal in a static ladder. In a live one it rises
	// by about one with each segment.
	Position int64
	// Slot is equal for the aligned segments of all rungs and differs between
	// segments, whichever update of a live manifest a node holds.
	Slot            int64
	Start, Duration time.Duration // Start counts from the start of the presentation
	Estimated       bool          // outside the known live window, so the times are nominal
	Growing         bool          // a playlist names only parts of it so far
	Since           time.Time     // copies fetched before this hold earlier content

	index         *Index
	entry         *entry
	at            place
	before, after string // the request's extra query parameters
}

func (s *Segment) fill(h *hit) {
	e := h.entry
	v := e.view
	s.Title, s.Ladder, s.LadderID, s.Rung = v.title.key, v.ladder, v.id, int(e.rung)
	s.Init, s.Whole, s.Since = e.role == initSegment, e.role == wholeFile, h.since
	s.entry, s.at, s.before, s.after = e, h.at, h.before, h.after
	if s.Init {
		s.Position, s.Slot = -1, -1
		return
	}
	r := e.rendition
	s.Position, s.Slot, s.Estimated = v.position(r, h.at), v.slot(r, h.at), h.at.estimated
	s.Start, s.Duration = r.span(h.at)
	s.Growing = r.stretch != nil && r.stretch.growing && !s.Whole && !s.Estimated && h.at.ordinal == r.timeline.len()-1
}

func (s *Segment) isMedia() bool { return s.entry != nil && !s.Init && !s.Whole }

// Sibling is the cache key that the same request would have for another rung.
// There is none if that rung has no segment of the same start and duration, or
// is read in byte ranges, or if its playlist is not in the index.
func (s Segment) Sibling(rung int) (cacheKey string, ok bool) {
	if way, at := s.twin(rung); way != nil {
		return s.withExtraQuery(way.key(at))
	}
	way := s.routeTo(rung)
	if way == nil || !s.isMedia() {
		return "", false
	}
	from, to := s.Ladder.Rungs[s.Rung], s.Ladder.Rungs[rung]
	if to.ByteRanges {
		return "", false
	}
	at := s.at
	if rung != s.Rung {
		if at, ok = to.aligned(from, s.at); !ok && s.Ladder.Live {
			at, ok = to.estimateTwin(from, s.at)
		}
		if !ok {
			return "", false
		}
		at.part = s.at.part
	}
	return s.withExtraQuery(way.key(at))
}

// estimateTwin finds another rung's live segment outside r's known window, if
// the two rungs are aligned within it.
func (r *Rung) estimateTwin(other *Rung, at place) (place, bool) {
	line := r.timeline
	if len(line.runs) == 0 || len(other.timeline.runs) == 0 {
		return place{}, false
	}
	_, alignedHere := r.aligned(other, other.timeline.last())
	_, alignedThere := other.aligned(r, line.last())
	ticks := at.time
	if line.timescale != other.timeline.timescale || line.offset != other.timeline.offset {
		ticks = line.mediaTime(other.timeline.periodTime(at.time))
	}
	if _, listed := line.covering(ticks); listed || !alignedHere && !alignedThere {
		return place{}, false
	}
	twin := line.estimateTime(ticks)
	twin.number = uint64(int64(at.number) + other.numberShift - r.numberShift)
	knowsNumber := !uses(r.media, numberVar) || uses(other.media, numberVar)
	return twin, knowsNumber && r.sameTimes(twin, other, at)
}

// InitKey is the cache key that the same request would have for a rung's
// initialization segment. There is none if that is a byte range.
func (s Segment) InitKey(rung int) (cacheKey string, ok bool) {
	if way, _ := s.twin(rung); way != nil && way.rendition.InitRange == "" {
		return s.withExtraQuery(way.init)
	}
	way := s.routeTo(rung)
	if way == nil || s.Ladder.Rungs[rung].InitRange != "" {
		return "", false
	}
	return s.withExtraQuery(way.init)
}

// Next is the cache key of the following segment of the same rung and period.
// In a live ladder that segment may not exist yet.
func (s Segment) Next() (cacheKey string, ok bool) {
	if !s.isMedia() {
		return "", false
	}
	if s.Ladder.isListed() {
		return s.nextListed()
	}
	r := s.Ladder.Rungs[s.Rung]
	var at place
	if !s.at.estimated {
		at, ok = r.timeline.after(s.at)
	}
	if !ok {
		// An estimated duration gives the next $Time$ only if all durations are equal.
		guess := s.at.estimated && uses(r.media, timeVar) && len(r.timeline.runs) != 1
		ended := !r.timeline.exact && !s.at.estimated
		if !s.Ladder.Live || guess || ended || s.at.part > 0 || s.at.duration == 0 {
			return "", false
		}
		at = place{number: s.at.number + 1, time: s.at.time + s.at.duration, estimated: true}
	}
	return s.withExtraQuery(s.routeTo(s.Rung).key(at))
}

// MediaTime is the segment's time in the manifest's timescale, with the
// presentation time offset included. It is exact if a SegmentTimeline lists it.
func (s Segment) MediaTime() (start, duration uint64, timescale uint32, exact bool) {
	if s.entry == nil {
		return 0, 0, 0, false
	}
	line := s.entry.timeline
	exact = s.isMedia() && !s.Ladder.isListed() && line.exact && !s.at.estimated && s.at.parts <= 1
	return s.at.time, s.at.duration, uint32(line.timescale), exact
}

// routeTo picks the route to a rung that is most like the request's own. A playlist
// knows no other rung's URLs.
func (s *Segment) routeTo(rung int) *route {
	if s.entry == nil || s.Ladder.isListed() {
		return nil
	}
	routes := s.entry.view.routes
	if rung < 0 || rung >= len(routes) || len(routes[rung]) == 0 {
		return nil
	}
	own, best := &routes[s.entry.rung][s.entry.route], &routes[rung][0]
	for i := range routes[rung] {
		if way := &routes[rung][i]; way.base == own.base && (way.spelling == asWritten || way.spelling == own.spelling) {
			best = way
		}
	}
	return best
}

func (s *Segment) withExtraQuery(key string) (string, bool) {
	if key == "" || s.before == "" && s.after == "" {
		return key, key != ""
	}
	path, own := cutQuery(key)
	params := slices.DeleteFunc([]string{s.before, own, s.after}, func(p string) bool { return p == "" })
	return path + "?" + strings.Join(params, "&"), true
}
