package peerproto

import (
	"time"

	"ravencache/internal/wire"
	"ravencache/raven"
)

// MaxRungs is the width of a set of rungs. Higher ones are plain objects.
const MaxRungs = 64

// SegmentInfo is what a home needs to keep and to value a segment whose manifest it
// may not have, because that is one viewer's. It holds no URL, so nothing can be
// transrated by it.
type SegmentInfo struct {
	Ladder         raven.Ladder
	Rung           int
	Position, Slot int64
	Init           bool
	Whole          bool // a file that is read in ranges; of Ladder only Live is set
}

func (s *SegmentInfo) encode(w *wire.Writer) {
	w.Hash(s.Ladder.ID)
	for _, n := range [...]int64{int64(s.Ladder.Segments), int64(s.Ladder.SegmentDuration), int64(s.Rung), s.Position, s.Slot} {
		w.Int(n)
	}
	w.Flags(s.Ladder.Live, s.Ladder.Video, s.Init, s.Whole)
	w.Int(int64(len(s.Ladder.Rungs)))
	for _, rung := range s.Ladder.Rungs {
		w.Int(int64(rung.Kbps))
		w.Int(int64(rung.Height))
	}
}

func decodeSegmentInfo(r *wire.Reader) *SegmentInfo {
	s := &SegmentInfo{
		Ladder: raven.Ladder{ID: r.Hash(), Segments: int(r.Int()), SegmentDuration: time.Duration(r.Int())},
		Rung:   int(r.Int()), Position: r.Int(), Slot: r.Int(),
	}
	r.Flags(&s.Ladder.Live, &s.Ladder.Video, &s.Init, &s.Whole)
	for range r.Count() {
		s.Ladder.Rungs = append(s.Ladder.Rungs, raven.Rung{Kbps: int(r.Int()), Height: int(r.Int())})
	}
	return s
}

func (s *SegmentInfo) holdsTogether() bool {
	return s.Whole || s.Ladder.ID != 0 && s.Rung >= 0 && s.Rung < min(len(s.Ladder.Rungs), MaxRungs)
}
