package raven

import "math"

// Member is a node that can be a home.
type Member struct {
	ID     uint64
	Weight float64 // its capacity, in any unit that all members share
}

// Place returns the point by which all rungs of one segment find their home.
// A plain object's place is its Key.
func Place(ladderID uint64, slot int64) uint64 {
	return mix(mix(ladderID) + uint64(slot))
}

// Home returns the index of the member that a place belongs to, or -1 if there
// are no members. It is weighted rendezvous hashing: the order of members does
// not matter, and a change to one member moves only places to or from it.
// A member without a positive weight is chosen only when none has one.
func Home(place uint64, members []Member) int {
	home, best := -1, 0.0
	for i, m := range members {
		score := -exponential(mix(place ^ mix(m.ID)))
		if m.Weight > 0 {
			score = m.Weight / -score
		}
		if home < 0 || score > best || score == best && m.ID < members[home].ID {
			home, best = i, score
		}
	}
	return home
}

// exponential turns a hash into -ln(u), with u uniform in (0, 1). math.Log
// differs between processors in its last bit, so this sums the series itself;
// the conversions forbid fused multiply-adds.
func exponential(hash uint64) float64 {
	m, exp := math.Frexp(float64(hash>>11|1) / (1 << 53))
	s := (1 - m) / (1 + m)
	square, sum := float64(s*s), 0.0
	for _, c := range [...]float64{2. / 13, 2. / 11, 2. / 9, 2. / 7, 2. / 5, 2. / 3, 2} {
		sum = float64(sum*square) + c
	}
	return float64(sum*s) - float64(float64(exp)*math.Ln2)
}
