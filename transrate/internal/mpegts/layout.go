package mpegts

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"ravencache/internal/wire"
	"ravencache/transrate/internal/media"
)

// lastReservedPID ends the PIDs of tables, such as the SDT, that no PMT names.
const lastReservedPID = 0x1f

// ErrOtherProgram says that a segment has other streams than the one that a Layout was learned from.
var ErrOtherProgram = errors.New("the source has other streams than the example had")

// Layout is how the segments of one rung differ from another's, apart from their pictures.
type Layout struct {
	*program         // the target's
	sourcePMT []byte // its section
	routes    []route
	shift     int64 // of the times in copied packets
	clockLead int64 // by which a picture's decode time is ahead of the clock
	// videoCounter is where the example's continuity counter began.
	videoCounter byte
}

// route says what becomes of the packets of one PID.
type route struct {
	from, to     uint16
	counterShift byte
}

// Compare learns from the same segment of two rungs. The target must have nothing beside its
// video but what the source has too, byte for byte.
func Compare(source, target *Segment) (*Layout, error) {
	l := &Layout{
		program: target.program, shift: sinceTime(target.Samples[0].CompositionTime(), source.Samples[0].CompositionTime()),
		clockLead: target.clockLead(), videoCounter: firstOf(target.packets, target.videoPID).counter(),
	}
	l.sourcePMT, _ = section(source.pmt)
	unused := slices.Clone(source.others)
	for _, wanted := range target.others {
		i := slices.IndexFunc(unused, func(s stream) bool { return s.kind == wanted.kind })
		if i < 0 {
			return nil, fmt.Errorf("%w: the source has no stream of type %#x", media.ErrOtherStreams, wanted.kind)
		}
		l.addRoute(source, target, unused[i].pid, wanted.pid)
		unused = slices.Delete(unused, i, i+1)
	}
	if err := l.compareStreams(source, target); err != nil {
		return nil, err
	}
	l.addRoute(source, target, source.pmt.pid(), target.pmt.pid())
	for pid := range uint16(lastReservedPID + 1) {
		if firstOf(target.packets, pid) != nil {
			l.addRoute(source, target, pid, pid)
		}
	}
	if target.clockPID == target.videoPID {
		return l, nil
	}
	// The clock must then come with copied packets.
	if source.clockPID == source.videoPID {
		return nil, fmt.Errorf("%w: the rungs carry their clocks in different streams", media.ErrLayout)
	}
	l.addRoute(source, target, source.clockPID, target.clockPID)
	return l, nil
}

func (l *Layout) addRoute(source, target *Segment, from, to uint16) {
	way := route{from: from, to: to}
	if ours, theirs := firstOf(source.packets, from), firstOf(target.packets, to); ours != nil && theirs != nil {
		way.counterShift = (theirs.counter() - ours.counter()) & 0xf
	}
	if l.routeOf(from) == nil {
		l.routes = append(l.routes, way)
	}
}

func (l *Layout) routeOf(pid uint16) *route {
	if i := slices.IndexFunc(l.routes, func(r route) bool { return r.from == pid }); i >= 0 {
		return &l.routes[i]
	}
	return nil
}

// compareStreams sets the shift by the first stream that shows it.
func (l *Layout) compareStreams(source, target *Segment) error {
	for _, way := range slices.Backward(l.routes) {
		ours, theirs := pes(source.content(way.from, 0)).stamps(), pes(target.content(way.to, 0)).stamps()
		if len(ours) > 0 && len(theirs) > 0 {
			l.shift = sinceTime(readStamp(theirs[0]), readStamp(ours[0]))
		}
	}
	for _, way := range l.routes {
		if !bytes.Equal(source.content(way.from, l.shift), target.content(way.to, 0)) {
			return fmt.Errorf("%w: PID %d", media.ErrOtherStreams, way.to)
		}
	}
	return nil
}

// content joins the payloads of a stream, with their times shifted.
func (s *Segment) content(pid uint16, shift int64) (joined []byte) {
	for _, p := range s.packets {
		if p.pid() == pid {
			p = slices.Clone(p)
			p.shiftTimes(shift)
			joined = append(joined, p.payload()...)
		}
	}
	return joined
}

// shiftTimes reports false for a unit whose times, if it has any, it cannot find.
func (p packet) shiftTimes(by int64) bool {
	if clock := p.clock(); clock != nil {
		putClock(clock, readClock(clock)+by)
	}
	if !p.startsUnit() || by == 0 {
		return true
	}
	for _, field := range pes(p.payload()).stamps() {
		putStamp(field, readStamp(field)+by)
	}
	return pes(p.payload()).hasHeader()
}

func (s *Segment) clockLead() int64 {
	picture := -1
	for _, p := range s.packets {
		if p.pid() == s.videoPID && p.startsUnit() && p.hasPayload() {
			picture++
		}
		if clock := p.clock(); clock != nil && p.pid() == s.clockPID {
			return sinceTime(s.Samples[max(picture, 0)].DecodeTime, readClock(clock))
		}
	}
	return 0
}

// Encode gives the form that DecodeLayout reads.
func (l *Layout) Encode() []byte {
	var w wire.Writer
	w.String(string(l.pat) + string(l.pmt))
	w.String(string(l.sourcePMT))
	w.Int(l.shift)
	w.Int(l.clockLead)
	w.Int(int64(l.videoCounter))
	w.Int(int64(len(l.routes)))
	for _, way := range l.routes {
		w.Int(int64(way.from))
		w.Int(int64(way.to))
		w.Int(int64(way.counterShift))
	}
	return w
}

// DecodeLayout reads what Encode wrote.
func DecodeLayout(data []byte) (*Layout, error) {
	r := wire.NewReader(data)
	tables, err := split([]byte(r.Text()))
	if err != nil {
		return nil, err
	}
	l := &Layout{sourcePMT: []byte(r.Text()), shift: r.Int(), clockLead: r.Int(), videoCounter: byte(r.Int())}
	for range r.Count() {
		l.routes = append(l.routes, route{uint16(r.Int()), uint16(r.Int()), byte(r.Int())})
	}
	if l.program, err = readProgram(tables); err != nil {
		return nil, err
	}
	return l, r.Err()
}
