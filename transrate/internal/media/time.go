package media

import "math/bits"

// MaxTime bounds every time read, so that sums of times cannot overflow.
const MaxTime = 1 << 60

// Rescale converts ticks between timescales, to the nearest tick. It reports false if the result is out of range.
func Rescale(ticks int64, from, to uint32) (int64, bool) {
	sign := int64(1)
	if ticks < 0 {
		sign, ticks = -1, -ticks
	}
	high, low := bits.Mul64(uint64(ticks), uint64(to))
	low, carry := bits.Add64(low, uint64(from/2), 0)
	if high += carry; high >= uint64(from) {
		return 0, false
	}
	quotient, _ := bits.Div64(high, low, uint64(from))
	return sign * int64(quotient), quotient < 2*MaxTime
}
