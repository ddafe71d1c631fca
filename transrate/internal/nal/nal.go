// Package nal handles what H.264 and HEVC have in common below their syntax: NAL units and
// their framing, bit fields and SEI messages.
package nal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// maxUnits is the most NAL units in a sample, and maxStreamUnits in a byte stream.
const (
	maxUnits       = 1024
	maxStreamUnits = 1 << 16
)

// ByteStream stands for a length's size where start codes frame the units.
const ByteStream = 0

// Unit is one NAL unit, with its header and emulation prevention but without a length or start code.
type Unit []byte

// New adds a header and emulation prevention to a payload (H.264, 7.4.1).
func New(payload []byte, header ...byte) Unit {
	out := append(make(Unit, 0, len(payload)+len(payload)/128+4), header...)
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

// SplitSample returns the units of a sample, each of which follows a length of lengthSize bytes.
func SplitSample(sample []byte, lengthSize int) ([]Unit, error) {
	if lengthSize == ByteStream {
		return SplitStream(sample)
	}
	var units []Unit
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
func AppendSample(sample []byte, units ...Unit) []byte {
	for _, unit := range units {
		sample = append(binary.BigEndian.AppendUint32(sample, uint32(len(unit))), unit...)
	}
	return sample
}

// SplitStream returns the units of a byte stream (Annex B).
func SplitStream(stream []byte) ([]Unit, error) {
	var units []Unit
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
func AppendStream(stream []byte, units ...Unit) []byte {
	for _, unit := range units {
		stream = append(append(stream, 0, 0, 0, 1), unit...)
	}
	return stream
}
