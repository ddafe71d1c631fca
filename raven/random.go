package raven

import "math/bits"

// mix is the SplitMix64 step, a bijection that spreads every input bit.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// random is a seeded SplitMix64 sequence.
type random uint64

func (r *random) below(n int) int {
	*r += 0x9e3779b97f4a7c15
	high, _ := bits.Mul64(mix(uint64(*r)), uint64(n))
	return int(high)
}
