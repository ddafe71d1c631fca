package mpd

import "time"

// Each media playlist is a title of its own, so a segment's twin in another rung is looked up in the index.

const (
	// twinSlack is by how much the times of two playlists may differ through rounding. It is less than a frame.
	twinSlack = uint64(8 * time.Millisecond / time.Microsecond)
	// maxVersions bounds the playlists of one ladder that are searched: each viewer may have its own.
	maxVersions = 256
)

// Sequence is a segment's media sequence number in its playlist. ok is false in an MPD.
func (s Segment) Sequence() (number int64, ok bool) {
	if !s.isListedMedia() {
		return 0, false
	}
	return s.entry.rendition.sequenceOf(s.at), true
}

// Previous is the cache key of the segment before, where a playlist lists both without a discontinuity.
func (s Segment) Previous() (cacheKey string, ok bool) {
	if !s.isListedMedia() || s.at.estimated {
		return "", false
	}
	at, ok := s.entry.timeline.byOrdinal(s.at.ordinal - 1)
	if !ok {
		return "", false
	}
	return s.withExtraQuery(s.ownRoute().key(at))
}

func (s *Segment) isListedMedia() bool {
	return s.isMedia() && s.entry.rendition.stretch != nil && s.entry.route != noRoute
}

func (s *Segment) ownRoute() *route { return &s.entry.view.routes[s.Rung][s.entry.route] }

// twin finds the same segment in a rung's playlist; way is nil if there is none. A query that the
// playlists state must be the same in both, since it may be another viewer's token.
func (s *Segment) twin(rung int) (way *route, at place) {
	switch {
	case !s.isListedMedia() || s.Growing:
		return nil, at
	case rung == s.Rung:
		return s.ownRoute(), s.at
	}
	own := s.ownRoute()
	_, ownQuery := cutQuery(own.key(s.at))
	for _, v := range s.index.playlistViews(s.LadderID, rung) {
		routes := v.routes[rung]
		for i := range routes {
			other := &routes[i]
			there, ok := other.rendition.twinOf(own.rendition, s.at, s.Ladder.Live, other.rendition == routes[len(routes)-1].rendition)
			if !ok || way != nil && other.spelling != own.spelling {
				continue
			}
			if _, query := cutQuery(other.key(there)); query == ownQuery {
				way, at = other, there
			}
		}
		if way != nil {
			break
		}
	}
	return way, at
}

// twinOf finds in the stretch r what another has at a place. The newest stretch of a live playlist
// is taken to go on as it has, since this node may have an older version of it.
func (r *Rung) twinOf(other *Rung, at place, live, isNewest bool) (twin place, ok bool) {
	line := r.timeline
	if r.ByteRanges || line.len() == 0 || line.nominal == 0 {
		return twin, false
	}
	near := func(a, b uint64) bool { return max(a, b)-min(a, b) <= twinSlack }
	if !live {
		twin, ok = line.covering(at.time + twinSlack)
		return twin, ok && near(twin.time, at.time) && near(twin.duration, at.duration)
	}
	ordinal := other.sequenceOf(at) - r.stretch.sequence
	if date := other.dateOf(at); date != 0 && r.stretch.dateShift != 0 {
		ordinal = line.nominalOrdinalAt(uint64(max(date-r.stretch.dateShift, 0))*(microseconds/1000) + at.duration/2)
	}
	if twin, ok = line.byOrdinal(ordinal); ok {
		growing := r.stretch.growing && ordinal == line.len()-1
		return twin, !growing && (at.estimated || near(twin.duration, at.duration))
	}
	beyond := ordinal - (line.len() - 1)
	return line.estimateNumber(line.last().number + uint64(beyond)), beyond > 0 && isNewest && r.media != "" && line.stride <= 1
}

// nominalOrdinalAt is the ordinal of the segment that plays at a time, or would if all after the
// last had the usual duration. It is -1 before the first.
func (t *timeline) nominalOrdinalAt(ticks uint64) int64 {
	if at, ok := t.covering(ticks); ok {
		return at.ordinal
	}
	last := t.last()
	if end := last.time + last.duration; ticks >= end {
		return last.ordinal + 1 + int64((ticks-end)/t.nominal)
	}
	return -1
}

// playlistViews lists the views that have a rung's segments, the newest first.
func (x *Index) playlistViews(ladderID uint64, rung int) (views []*view) {
	defer x.mu.RLock().Unlock()
	for v, seen := x.ladders[ladderID], 0; v != nil && v.ladder.isListed() && seen < maxVersions; v, seen = v.next, seen+1 {
		if rung >= 0 && rung < len(v.routes) && len(v.routes[rung]) > 0 {
			views = append(views, v)
		}
	}
	return views
}
