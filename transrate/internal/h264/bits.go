package h264

import (
	"fmt"
	mathbits "math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// bitReader keeps its first error, after which it reads zeros.
type bitReader struct {
	data []byte
	pos  int
	err  error
}

func (r *bitReader) bits(n int) uint32 {
	if r.err != nil || n == 0 {
		return 0
	}
	var v uint64
	v, r.err = bits.ReadBits(r.data, &r.pos, n)
	return uint32(v)
}

func (r *bitReader) flag() bool { return r.bits(1) == 1 }

// ue reads an unsigned Exp-Golomb field, which may not exceed limit.
func (r *bitReader) ue(field string, limit uint32) uint32 {
	if r.err != nil {
		return 0
	}
	var v uint32
	if v, r.err = bits.ReadGolombUnsigned(r.data, &r.pos); r.err == nil && v > limit {
		r.err = fmt.Errorf("%s is %d, over the limit of %d", field, v, limit)
		return 0
	}
	return v
}

// se reads a signed Exp-Golomb field, whose magnitude may not exceed limit.
func (r *bitReader) se(field string, limit uint32) int {
	code := int(r.ue(field, 2*limit))
	if code%2 == 0 {
		return -code / 2
	}
	return (code + 1) / 2
}

// stopBit is the position of rbsp_stop_one_bit, or -1.
func (r *bitReader) stopBit() int {
	for i := len(r.data) - 1; i >= 0; i-- {
		if r.data[i] != 0 {
			return 8*i + 7 - mathbits.TrailingZeros8(r.data[i])
		}
	}
	return -1
}

type bitWriter struct {
	data    []byte
	pending uint64 // the low count bits are not yet in data
	count   int
}

// bits writes the low n bits of v, for n up to 56.
func (w *bitWriter) bits(v uint64, n int) {
	w.pending = w.pending<<n | v&(1<<n-1)
	for w.count += n; w.count >= 8; w.count -= 8 {
		w.data = append(w.data, byte(w.pending>>(w.count-8)))
	}
}

func (w *bitWriter) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(0, 1)
	}
}

func (w *bitWriter) ue(v uint32) {
	code := uint64(v) + 1
	w.bits(0, mathbits.Len64(code)-1)
	w.bits(code, mathbits.Len64(code))
}

func (w *bitWriter) se(v int) {
	if v > 0 {
		w.ue(uint32(2*v - 1))
	} else {
		w.ue(uint32(-2 * v))
	}
}

// align fills the current byte with ones or zeros.
func (w *bitWriter) align(ones bool) {
	for w.count != 0 {
		w.flag(ones)
	}
}

// copyBits writes the bits of data from position from up to, but not including, position to.
func (w *bitWriter) copyBits(data []byte, from, to int) {
	for from < to {
		n := min(8-from%8, to-from)
		w.bits(uint64(data[from/8]>>(8-from%8-n)), n)
		from += n
	}
}
