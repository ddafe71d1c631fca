// Package fmp4 reads the init and media segments of fragmented MP4 (ISO/IEC 14496-12), and writes media segments.
// It is the only package that knows the MP4 library.
package fmp4

import (
	"bytes"
	"encoding/binary"
	"fmt"

	mp4 "github.com/abema/go-mp4"
)

const (
	// MaxSamples is the most samples in a segment: over two minutes at 60 frames a second.
	MaxSamples = 8192
	// maxBoxes is the most boxes in one container; it allows a fragment, an emsg and a prft for each sample.
	maxBoxes = 4 * MaxSamples
	// maxDecoded is the largest box that is decoded into fields: a trun with every column for MaxSamples.
	maxDecoded = 16*MaxSamples + 64
	headerSize = 8
)

// box refers to the bytes of its input. The library's own walker trusts sizes, so boxes are framed here.
type box struct {
	kind    string
	offset  int // from the start of the parent's payload
	whole   []byte
	payload []byte
}

type boxes []box

func split(data []byte) (boxes, error) {
	var found boxes
	for offset := 0; offset < len(data); {
		rest := data[offset:]
		if len(rest) < headerSize {
			// QuickTime ends some lists with a zero word.
			if bytes.Equal(rest, []byte{0, 0, 0, 0}) {
				break
			}
			return nil, fmt.Errorf("%d stray bytes where a box should start", len(rest))
		}
		kind, size, header := string(rest[4:8]), uint64(binary.BigEndian.Uint32(rest)), uint64(headerSize)
		switch {
		case size == 0:
			size = uint64(len(rest))
		case size == 1 && len(rest) >= 2*headerSize:
			size, header = binary.BigEndian.Uint64(rest[headerSize:]), 2*headerSize
		}
		if size < header || size > uint64(len(rest)) {
			return nil, fmt.Errorf("box %q claims %d bytes where %d remain", kind, size, len(rest))
		}
		if len(found) == maxBoxes {
			return nil, fmt.Errorf("more than %d boxes in a row", maxBoxes)
		}
		found = append(found, box{kind, offset, rest[:size], rest[header:size]})
		offset += int(size)
	}
	return found, nil
}

func (list boxes) all(kind string) boxes {
	var found boxes
	for _, b := range list {
		if b.kind == kind {
			found = append(found, b)
		}
	}
	return found
}

func (list boxes) has(kind string) bool { return len(list.all(kind)) > 0 }

func (list boxes) first(kind string) (box, error) {
	if found := list.all(kind); len(found) > 0 {
		return found[0], nil
	}
	return box{}, fmt.Errorf("no %s box", kind)
}

// inside returns the children of the container at the end of a path.
func (list boxes) inside(path ...string) (boxes, error) {
	for _, kind := range path {
		parent, err := list.first(kind)
		if err != nil {
			return nil, err
		}
		if list, err = split(parent.payload); err != nil {
			return nil, fmt.Errorf("%s: %w", kind, err)
		}
	}
	return list, nil
}

// decode fills fields from the first box of their type.
func (list boxes) decode(fields mp4.IBox) error {
	b, err := list.first(fields.GetType().String())
	if err != nil {
		return err
	}
	return b.decode(fields)
}

func (b box) decode(fields mp4.IBox) error {
	if len(b.payload) > maxDecoded {
		return fmt.Errorf("%s has %d bytes, over the limit of %d", b.kind, len(b.payload), maxDecoded)
	}
	if _, err := mp4.Unmarshal(bytes.NewReader(b.payload), uint64(len(b.payload)), fields, mp4.Context{}); err != nil {
		return fmt.Errorf("%s: %w", b.kind, err)
	}
	return nil
}

// encoder builds boxes and keeps the first error.
type encoder struct{ err error }

func (e *encoder) leaf(fields mp4.IImmutableBox) []byte {
	var payload bytes.Buffer
	if _, err := mp4.Marshal(&payload, fields, mp4.Context{}); err != nil && e.err == nil {
		e.err = fmt.Errorf("writing %s: %w", fields.GetType(), err)
	}
	return container(fields.GetType().String(), payload.Bytes())
}

func container(kind string, parts ...[]byte) []byte {
	size := headerSize
	for _, part := range parts {
		size += len(part)
	}
	out := append(binary.BigEndian.AppendUint32(make([]byte, 0, size), uint32(size)), kind...)
	for _, part := range parts {
		out = append(out, part...)
	}
	return out
}
