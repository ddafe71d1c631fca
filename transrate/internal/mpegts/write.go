package mpegts

import (
	"bytes"
	"fmt"
	"slices"

	"ravencache/transrate/internal/media"
)

// Neighbours are the target's segments on either side of the one that is written. Either may be missing.
type Neighbours struct{ Before, After []byte }

// Write makes the target's segment from pictures and from all else that the source has.
//
// The origin's video counter depends on the sizes of its own segments. It is taken from a neighbour
// where there is one, and else as the example began, and the pictures are spread over as many packets
// as lead from one to the other. So made segments join up in whatever order they are made.
func (l *Layout) Write(source *Segment, pictures []media.Sample, around Neighbours) ([]byte, error) {
	if pmt, _ := section(source.pmt); !bytes.Equal(pmt, l.sourcePMT) {
		return nil, ErrOtherProgram
	}
	before, _ := split(around.Before)
	after, _ := split(around.After)
	slices.Reverse(before)
	first, next := l.videoCounter, l.videoCounter
	if p := firstOf(before, l.videoPID); p != nil {
		first = p.counter() + 1
	}
	if p := firstOf(after, l.videoPID); p != nil {
		next = p.counter()
	}
	video := l.videoPackets(pictures, first, next)

	out, seen, written := make([]byte, 0, len(source.packets)*packetSize/2), 0, 0
	for _, p := range source.packets {
		switch way := l.routeOf(p.pid()); {
		case p.pid() == source.videoPID:
			if p.startsUnit() && p.hasPayload() {
				for seen++; written < len(video) && written*len(source.Samples) < seen*len(video); written++ {
					out = append(out, video[written]...)
				}
			}
		case way != nil:
			copied, err := l.copyPacket(source, p, way)
			if err != nil {
				return nil, err
			}
			out = append(out, copied...)
		}
	}
	return out, nil
}

func (l *Layout) copyPacket(source *Segment, p packet, way *route) (packet, error) {
	copied := slices.Clone(p)
	switch pid := p.pid(); {
	case pid == patPID:
		copy(copied, l.pat)
	case pid == source.pmt.pid():
		if pmt, _ := section(p); !bytes.Equal(pmt, l.sourcePMT) {
			return nil, ErrOtherProgram
		}
		copy(copied, l.pmt)
	case pid > lastReservedPID && !copied.shiftTimes(l.shift):
		return nil, fmt.Errorf("%w: the times in PID %d cannot be shifted", media.ErrOtherStreams, pid)
	}
	copied.setPID(way.to)
	copied.setCounter(p.counter() + way.counterShift)
	return copied, nil
}

// videoPackets returns each picture's packets. Their counter begins at first, and would go on with next.
func (l *Layout) videoPackets(pictures []media.Sample, first, next byte) [][]byte {
	packets := make([][]byte, len(pictures))
	counter := next
	for i := len(pictures) - 1; i > 0; i-- {
		counter -= byte(len(l.packetise(pictures[i], 0, 0)) / packetSize)
		packets[i] = l.packetise(pictures[i], counter, 0)
	}
	// Each further byte in a packet of its own adds one packet or none, so this ends at about 16.
	for spread := range 32 {
		if packets[0] = l.packetise(pictures[0], first, spread); (first+byte(len(packets[0])/packetSize)-counter)&0xf == 0 {
			break
		}
	}
	return packets
}

// packetise gives each of a picture's last spread bytes a packet of its own.
func (l *Layout) packetise(picture media.Sample, counter byte, spread int) (out []byte) {
	fields := []byte{0}
	if picture.Sync {
		fields[0] |= randomAccess
	}
	if l.clockPID == l.videoPID {
		fields[0] |= hasClock
		fields = append(fields, make([]byte, clockSize)...)
		putClock(fields[1:], picture.DecodeTime-l.clockLead)
	}
	spread = min(spread, len(picture.Data))
	for data := videoPES(picture); len(data) > 0; counter++ {
		room := packetSize - headerSize
		if len(fields) > 0 {
			room -= 1 + len(fields)
		}
		size := min(room, max(len(data)-spread, 1))
		out = appendPacket(out, l.videoPID, len(out) == 0, counter, fields, data[:size])
		data, fields = data[size:], nil
	}
	return out
}
