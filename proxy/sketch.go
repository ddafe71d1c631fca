package proxy

import (
	"time"

	"ravencache/internal/wire"
	"ravencache/mpd"
	"ravencache/raven"
)

// sketch is what a home needs to keep and to value a segment whose manifest it
// may not have, because that is one viewer's. It holds no URL, so nothing can be
// transrated by it.
type sketch struct {
	ladder         raven.Ladder
	rung           int
	position, slot int64
	init, whole    bool
}

func sketchOf(r *request) *sketch {
	s := &sketch{position: r.segment.Position, slot: r.segment.Slot, init: r.segment.Init, whole: r.ladder == nil}
	if s.ladder.Live = r.segment.Ladder.Live; !s.whole {
		s.ladder, s.rung = *r.ladder, r.segment.Rung
	}
	return s
}

func (s *sketch) apply(r *request) {
	r.identified, r.noEncode = true, true
	r.segment = mpd.Segment{
		Ladder: &mpd.Ladder{Live: s.ladder.Live}, LadderID: s.ladder.ID,
		Rung: s.rung, Position: s.position, Slot: s.slot, Init: s.init, Whole: s.whole,
	}
	if !s.whole {
		r.ladder = &s.ladder
	}
}

func (s *sketch) encode(w *wire.Writer) {
	w.Hash(s.ladder.ID)
	for _, n := range [...]int64{int64(s.ladder.Segments), int64(s.ladder.SegmentDuration), int64(s.rung), s.position, s.slot} {
		w.Int(n)
	}
	w.Flags(s.ladder.Live, s.ladder.Video, s.init, s.whole)
	w.Int(int64(len(s.ladder.Rungs)))
	for _, rung := range s.ladder.Rungs {
		w.Int(int64(rung.Kbps))
		w.Int(int64(rung.Height))
	}
}

// decodeSketch returns nil for one that does not hold together.
func decodeSketch(r *wire.Reader) *sketch {
	s := &sketch{
		ladder: raven.Ladder{ID: r.Hash(), Segments: int(r.Int()), SegmentDuration: time.Duration(r.Int())},
		rung:   int(r.Int()), position: r.Int(), slot: r.Int(),
	}
	r.Flags(&s.ladder.Live, &s.ladder.Video, &s.init, &s.whole)
	for range r.Count() {
		s.ladder.Rungs = append(s.ladder.Rungs, raven.Rung{Kbps: int(r.Int()), Height: int(r.Int())})
	}
	if !s.whole && (s.ladder.ID == 0 || s.rung < 0 || s.rung >= min(len(s.ladder.Rungs), maxRungs)) {
		return nil
	}
	return s
}
