// Package h264 handles the syntax of H.264 (ITU-T H.264, clause 7) down to the slice header,
// so that pictures from one encoder can be decoded under the parameter sets of another.
package h264

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	codec "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Well-formed input that cannot be used wraps one of these. Any other error means malformed input.
var (
	ErrInterlaced    = errors.New("interlaced")
	ErrPixelFormat   = errors.New("not 8-bit 4:2:0")
	ErrScalingMatrix = errors.New("custom scaling matrices")
	ErrUnsupported   = errors.New("unsupported")
)

// The NAL unit types of Table 7-1 that matter here.
const (
	TypeSlice = 1
	TypeIDR   = 5
	TypeSEI   = 6
	TypeSPS   = 7
	TypePPS   = 8
)

// maxUnits is the most NAL units in a sample, and maxStreamUnits in an encoder's output.
const (
	maxUnits       = 1024
	maxStreamUnits = 1 << 16
)

// NAL is one NAL unit, with its header and emulation prevention but without a length or start code.
type NAL []byte

// Type is nal_unit_type.
func (n NAL) Type() int {
	if len(n) == 0 {
		return 0
	}
	return int(n[0] & 0x1f)
}

// IsSlice says whether the unit holds part of a picture.
func (n NAL) IsSlice() bool { return n.Type() == TypeSlice || n.Type() == TypeIDR }

// StartsPicture says whether the unit is a slice whose first_mb_in_slice is 0.
func (n NAL) StartsPicture() bool { return n.IsSlice() && len(n) > 1 && n[1]&0x80 != 0 }

func (n NAL) payload() *bitReader {
	return &bitReader{data: codec.EmulationPreventionRemove(n[min(1, len(n)):])}
}

// newNAL adds emulation prevention to a payload (7.4.1).
func newNAL(header byte, payload []byte) NAL {
	out := append(make(NAL, 0, len(payload)+len(payload)/128+2), header)
	zeros := 0
	for _, b := range payload {
		if zeros == 2 && b <= 3 {
			out, zeros = append(out, 3), 0
		}
		out = append(out, b)
		if zeros++; b != 0 {
			zeros = 0
		}
	}
	if zeros > 0 {
		out = append(out, 3)
	}
	return out
}

// SplitSample returns the units of an MP4 sample, each of which follows a length of lengthSize bytes.
func SplitSample(sample []byte, lengthSize int) ([]NAL, error) {
	var units []NAL
	for len(sample) > 0 {
		if len(sample) < lengthSize {
			return nil, errors.New("a sample ends inside a length")
		}
		var size uint64
		for _, b := range sample[:lengthSize] {
			size = size<<8 | uint64(b)
		}
		sample = sample[lengthSize:]
		switch {
		case size > uint64(len(sample)):
			return nil, fmt.Errorf("a NAL unit claims %d bytes where %d remain", size, len(sample))
		case len(units) == maxUnits:
			return nil, fmt.Errorf("a sample has more than %d NAL units", maxUnits)
		case size > 0:
			units = append(units, sample[:size])
		}
		sample = sample[size:]
	}
	return units, nil
}

// AppendSample appends units, each after a length of four bytes.
func AppendSample(sample []byte, units ...NAL) []byte {
	for _, unit := range units {
		sample = append(binary.BigEndian.AppendUint32(sample, uint32(len(unit))), unit...)
	}
	return sample
}

// SplitStream returns the units of a byte stream (Annex B).
func SplitStream(stream []byte) ([]NAL, error) {
	var units []NAL
	for part := range bytes.SplitSeq(stream, []byte{0, 0, 1}) {
		if len(units) == maxStreamUnits {
			return nil, fmt.Errorf("a stream has more than %d NAL units", maxStreamUnits)
		}
		if part = bytes.TrimRight(part, "\x00"); len(part) > 0 {
			units = append(units, part)
		}
	}
	return units, nil
}

// AppendStream appends units, each after a start code.
func AppendStream(stream []byte, units ...NAL) []byte {
	for _, unit := range units {
		stream = append(append(stream, 0, 0, 0, 1), unit...)
	}
	return stream
}
