package mpegts

import (
	"bytes"
	"encoding/binary"
	"slices"

	"ravencache/transrate/internal/media"
)

const (
	pesHeaderSize = 9
	stampSize     = 5
	videoStreamID = 0xe0
)

// pes is the start of a PES packet, or all of it.
type pes []byte

// hasHeader reports the optional header of 2.4.3.6, whole and with the time stamps that it announces.
func (p pes) hasHeader() bool {
	return len(p) >= pesHeaderSize && bytes.HasPrefix(p, []byte{0, 0, 1}) && p[6]&0xc0 == 0x80 &&
		len(p) >= pesHeaderSize+int(p[8]) && int(p[8]) >= stampSize*p.stampCount()
}

func (p pes) stampCount() int { return [...]int{0, 0, 1, 2}[p[7]>>6] }

// stamps are the fields of the presentation time and, if it differs, the decode time.
func (p pes) stamps() [][]byte {
	if !p.hasHeader() {
		return nil
	}
	return slices.Collect(slices.Chunk([]byte(p[pesHeaderSize:pesHeaderSize+stampSize*p.stampCount()]), stampSize))
}

func (p pes) data() []byte { return p[pesHeaderSize+int(p[8]):] }

// isCut reports fewer bytes than the packet says that it has. Video need not say.
func (p pes) isCut() bool { return 6+int(binary.BigEndian.Uint16(p[4:])) > len(p) }

func readStamp(field []byte) int64 {
	return int64(field[0]>>1&7)<<30 | int64(binary.BigEndian.Uint16(field[1:])>>1)<<15 | int64(binary.BigEndian.Uint16(field[3:])>>1)
}

// putStamp leaves the four bits that say which stamp it is.
func putStamp(field []byte, ticks int64) {
	field[0] = field[0]&0xf0 | byte(ticks>>30&7)<<1 | 1
	binary.BigEndian.PutUint16(field[1:], uint16(ticks>>15)<<1|1)
	binary.BigEndian.PutUint16(field[3:], uint16(ticks)<<1|1)
}

func videoPES(s media.Sample) pes {
	p := pes{0, 0, 1, videoStreamID, 0, 0, 0x80, 0x80, stampSize, 0x20, 0, 0, 0, 0}
	if s.Offset != 0 {
		p = pes{0, 0, 1, videoStreamID, 0, 0, 0x80, 0xc0, 2 * stampSize, 0x30, 0, 0, 0, 0, 0x10, 0, 0, 0, 0}
	}
	for i, field := range p.stamps() {
		putStamp(field, [...]int64{s.CompositionTime(), s.DecodeTime}[i])
	}
	return append(p, s.Data...)
}
