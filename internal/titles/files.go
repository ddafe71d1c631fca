package titles

import (
	"slices"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/mpd"
)

const (
	// indexesMemory bounds the segment indexes of single-file titles.
	indexesMemory = 32 << 20
	indexOverhead = 128
	// anyRung stands for the rung of a ladder whose index was read last.
	anyRung = -1
)

// file is a rung that is one file.
type file struct {
	ladder uint64
	rung   int
}

// UnreadIndex is where a Whole file of the given size has its segment index, unless it has
// none or that has been read.
func (l *Library) UnreadIndex(s *mpd.Segment, fileSize int64) (offset, length int64) {
	if !s.Whole || s.Rung >= len(s.Ladder.Rungs) || s.Ladder.Rungs[s.Rung].IndexRange == "" {
		return 0, 0
	}
	if known, ok := l.indexes.Get(file{s.LadderID, s.Rung}); ok && known.fileSize == fileSize {
		return 0, 0
	}
	if span, count := httpcache.ParseRange("bytes=" + s.Ladder.Rungs[s.Rung].IndexRange); count == 1 {
		return span.Within(fileSize)
	}
	return 0, 0
}

// ReadIndex takes the bytes that UnreadIndex named. A file whose index is of another kind,
// as in WebM, stays a plain object.
func (l *Library) ReadIndex(s *mpd.Segment, fileSize, offset int64, index []byte) {
	parts, err := parseSegmentIndex(index, offset)
	parts.fileSize = fileSize
	cost := indexOverhead + 8*len(parts.starts)
	l.indexes.Put(file{s.LadderID, s.Rung}, parts, cost)
	if err == nil {
		l.indexes.Put(file{s.LadderID, anyRung}, parts, cost)
	}
}

// PositionAt is mpd.Segment's, but also goes by a segment index that has been read.
func (l *Library) PositionAt(s *mpd.Segment, offset int64) (position int64, inMedia, ok bool) {
	if position, inMedia, ok = s.PositionAt(offset); ok || !s.Whole || s.Rung >= len(s.Ladder.Rungs) || s.Ladder.Rungs[s.Rung].IndexRange == "" {
		return position, inMedia, ok
	}
	parts, known := l.indexes.Get(file{s.LadderID, s.Rung})
	if !known { // the first block is stored before its index is read
		return 0, false, offset == 0
	}
	after, _ := slices.BinarySearch(parts.starts, offset+1)
	return int64(max(after-1, 0)), after > 0, parts.starts != nil
}

// extentOf counts a ladder's segments, and gives their usual duration.
func (l *Library) extentOf(s *mpd.Segment) (segments int, duration time.Duration) {
	if s.Whole {
		if parts, ok := l.indexes.Get(file{s.LadderID, anyRung}); ok {
			return len(parts.starts), parts.duration
		}
	}
	return s.Ladder.Segments, s.Ladder.SegmentDuration
}
