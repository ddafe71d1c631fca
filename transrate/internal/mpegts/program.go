package mpegts

import (
	"encoding/binary"
	"errors"
	"fmt"

	"ravencache/transrate/internal/media"
)

// The stream types of Table 2-34 that matter here, and the one of HLS's sample encryption.
const (
	typeH264          = 0x1b
	typeHEVC          = 0x24
	typeEncryptedH264 = 0xdb
)

// program is what the tables say of a segment's one program.
type program struct {
	pat, pmt           packet
	clockPID, videoPID uint16
	coding             media.Coding
	others             []stream
}

type stream struct {
	kind byte
	pid  uint16
}

// section is the body of a table that fits in its packet, between its header and its CRC.
func section(p packet) ([]byte, error) {
	const header, crc = 8, 4
	data := p.payload()
	if !p.startsUnit() || len(data) == 0 || len(data) < 1+int(data[0])+header {
		return nil, errors.New("a table is cut short")
	}
	data = data[1+int(data[0]):]
	end := 3 + int(binary.BigEndian.Uint16(data[1:])&0xfff)
	if end > len(data) || end < header+crc {
		return nil, fmt.Errorf("%w: a table does not fit in one packet", media.ErrLayout)
	}
	return data[header : end-crc], nil
}

func pidAt(field []byte) uint16 { return binary.BigEndian.Uint16(field) & nullPID }

// readProgram reads the first tables among packets.
func readProgram(packets []packet) (*program, error) {
	p := &program{pat: firstOf(packets, patPID)}
	if p.pat == nil {
		return nil, fmt.Errorf("%w: the segment has no PAT", media.ErrLayout)
	}
	entries, err := section(p.pat)
	if err != nil {
		return nil, err
	}
	programs := 0
	for ; len(entries) >= 4; entries = entries[4:] {
		if isNetwork := binary.BigEndian.Uint16(entries) == 0; !isNetwork {
			p.pmt, programs = firstOf(packets, pidAt(entries[2:])), programs+1
		}
	}
	if programs != 1 || p.pmt == nil {
		return nil, fmt.Errorf("%w: the segment has %d programs, or no PMT", media.ErrLayout, programs)
	}
	return p, p.readStreams()
}

func (p *program) readStreams() error {
	body, err := section(p.pmt)
	if err != nil {
		return err
	}
	// afterDescriptors skips a length and what it counts.
	afterDescriptors := func(data []byte) []byte {
		return data[min(2+int(binary.BigEndian.Uint16(data)&0xfff), len(data)):]
	}
	if len(body) < 4 {
		return errors.New("the PMT is cut short")
	}
	p.clockPID = pidAt(body)
	videos := 0
	for body = afterDescriptors(body[2:]); len(body) >= 5; body = afterDescriptors(body[3:]) {
		switch s := (stream{body[0], pidAt(body[1:])}); s.kind {
		case typeEncryptedH264:
			return media.ErrEncrypted
		case typeH264:
			p.videoPID, videos = s.pid, videos+1
		case typeHEVC:
			p.videoPID, p.coding, videos = s.pid, media.HEVC, videos+1
		default:
			p.others = append(p.others, s)
		}
	}
	switch videos {
	case 0:
		return media.ErrCodec
	case 1:
		return nil
	}
	return fmt.Errorf("%w: several video streams", media.ErrLayout)
}

// firstOf finds the first packet of a stream that has a payload, or returns nil.
func firstOf(packets []packet, pid uint16) packet {
	for _, p := range packets {
		if p.pid() == pid && p.hasPayload() {
			return p
		}
	}
	return nil
}
