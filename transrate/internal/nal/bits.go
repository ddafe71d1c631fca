package nal

import (
	"fmt"
	mathbits "math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Reader keeps its first error, after which it reads zeros.
type Reader struct {
	Data []byte
	Pos  int
	Err  error
}

// NewReader reads what follows a unit's header, without its emulation prevention.
func NewReader(unit Unit, headerSize int) *Reader {
	return &Reader{Data: h264.EmulationPreventionRemove(unit[min(headerSize, len(unit)):])}
}

// Bits reads up to 32.
func (r *Reader) Bits(n int) uint32 {
	if r.Err != nil || n == 0 {
		return 0
	}
	var v uint64
	v, r.Err = bits.ReadBits(r.Data, &r.Pos, n)
	return uint32(v)
}

// Flag reads one bit.
func (r *Reader) Flag() bool { return r.Bits(1) == 1 }

// UE reads an unsigned Exp-Golomb field, which may not exceed limit.
func (r *Reader) UE(field string, limit uint32) uint32 {
	if r.Err != nil {
		return 0
	}
	var v uint32
	if v, r.Err = bits.ReadGolombUnsigned(r.Data, &r.Pos); r.Err == nil && v > limit {
		r.Err = fmt.Errorf("%s is %d, over the limit of %d", field, v, limit)
		return 0
	}
	return v
}

// SE reads a signed Exp-Golomb field, whose magnitude may not exceed limit.
func (r *Reader) SE(field string, limit uint32) int {
	code := int(r.UE(field, 2*limit))
	if code%2 == 0 {
		return -code / 2
	}
	return (code + 1) / 2
}

// StopBit is the position of rbsp_stop_one_bit, or -1.
func (r *Reader) StopBit() int {
	for i := len(r.Data) - 1; i >= 0; i-- {
		if r.Data[i] != 0 {
			return 8*i + 7 - mathbits.TrailingZeros8(r.Data[i])
		}
	}
	return -1
}

// Writer collects the bits of a payload.
type Writer struct {
	Data    []byte
	pending uint64 // the low count bits are not yet in Data
	count   int
}

// Bits writes the low n bits of v, for n up to 56.
func (w *Writer) Bits(v uint64, n int) {
	w.pending = w.pending<<n | v&(1<<n-1)
	for w.count += n; w.count >= 8; w.count -= 8 {
		w.Data = append(w.Data, byte(w.pending>>(w.count-8)))
	}
}

// Flag writes one bit.
func (w *Writer) Flag(set bool) {
	if set {
		w.Bits(1, 1)
	} else {
		w.Bits(0, 1)
	}
}

// UE writes an unsigned Exp-Golomb field.
func (w *Writer) UE(v uint32) {
	code := uint64(v) + 1
	w.Bits(0, mathbits.Len64(code)-1)
	w.Bits(code, mathbits.Len64(code))
}

// SE writes a signed one.
func (w *Writer) SE(v int) {
	if v > 0 {
		w.UE(uint32(2*v - 1))
	} else {
		w.UE(uint32(-2 * v))
	}
}

// Align fills the current byte with ones or zeros.
func (w *Writer) Align(ones bool) {
	for w.count != 0 {
		w.Flag(ones)
	}
}

// CopyBits writes the bits of data from position from up to, but not including, position to.
func (w *Writer) CopyBits(data []byte, from, to int) {
	for from < to {
		n := min(8-from%8, to-from)
		w.Bits(uint64(data[from/8]>>(8-from%8-n)), n)
		from += n
	}
}
