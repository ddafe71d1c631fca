// Package mpegts reads the video of a transport stream segment (ITU-T H.222.0), and writes a
// segment with other pictures in its place. Everything else is copied packet by packet, which
// no muxer library does.
package mpegts

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	packetSize = 188
	headerSize = 4
	syncByte   = 0x47

	patPID  = 0
	nullPID = 0x1fff

	// Timescale is that of every time stamp.
	Timescale = 90_000
	// timeWrap is where time stamps start again.
	timeWrap = 1 << 33

	// Flags of the adaptation field.
	randomAccess = 0x40
	hasClock     = 0x10
	clockSize    = 6
)

// Sniff tells a transport stream by its first packet.
func Sniff(data []byte) bool { return len(data) >= packetSize && data[0] == syncByte }

// packet has packetSize bytes.
type packet []byte

func (p packet) pid() uint16       { return binary.BigEndian.Uint16(p[1:]) & nullPID }
func (p packet) startsUnit() bool  { return p[1]&0x40 != 0 }
func (p packet) isScrambled() bool { return p[3]&0xc0 != 0 }
func (p packet) hasPayload() bool  { return p[3]&0x10 != 0 }
func (p packet) counter() byte     { return p[3] & 0xf }

func (p packet) setCounter(counter byte) { p[3] = p[3]&0xf0 | counter&0xf }

func (p packet) setPID(pid uint16) {
	binary.BigEndian.PutUint16(p[1:], binary.BigEndian.Uint16(p[1:])&^nullPID|pid&nullPID)
}

// adaptation is the adaptation field with its length, or empty.
func (p packet) adaptation() []byte {
	if p[3]&0x20 == 0 {
		return nil
	}
	return p[headerSize:min(headerSize+1+int(p[headerSize]), packetSize)]
}

func (p packet) payload() []byte {
	if !p.hasPayload() {
		return nil
	}
	return p[headerSize+len(p.adaptation()):]
}

// clock is the field of the program clock reference, or nil.
func (p packet) clock() []byte {
	if a := p.adaptation(); len(a) >= 2+clockSize && a[1]&hasClock != 0 {
		return a[2 : 2+clockSize]
	}
	return nil
}

func readClock(field []byte) int64 {
	return int64(binary.BigEndian.Uint32(field))<<1 | int64(field[4]>>7)
}

// putClock leaves the extension, which counts parts of a tick.
func putClock(field []byte, ticks int64) {
	binary.BigEndian.PutUint32(field, uint32(ticks>>1))
	field[4] = field[4]&1 | 0x7e | byte(ticks&1)<<7
}

// appendPacket stuffs what the payload leaves free. fields are the adaptation field's flags and what they announce.
func appendPacket(out []byte, pid uint16, startsUnit bool, counter byte, fields, payload []byte) []byte {
	header := []byte{syncByte, byte(pid >> 8), byte(pid), 0x10 | counter&0xf}
	if startsUnit {
		header[1] |= 0x40
	}
	if free := packetSize - headerSize - len(payload); free > 0 {
		if header[3] |= 0x20; len(fields) == 0 && free > 1 {
			fields = []byte{0}
		}
		header = slices.Concat(header, []byte{byte(free - 1)}, fields, bytes.Repeat([]byte{0xff}, free-1-len(fields)))
	}
	return append(append(out, header...), payload...)
}

// sinceTime is the shortest way from one time stamp to another.
func sinceTime(later, earlier int64) int64 {
	return (later-earlier+timeWrap/2)&(timeWrap-1) - timeWrap/2
}
