package raven

import "math"

// usage is the record of the requests for one object or segment. Its clock
// is the Cache's, or in demand.segments the visits to the segment's title.
type usage struct {
	last  float64
	gap   float32 // running mean between requests
	count uint8   // up to mostUses
}

// mostUses is about how many requests a usage remembers.
const mostUses = 32

func (u *usage) note(clock float64) {
	if u.count > 0 {
		u.gap += (float32(clock-u.last) - u.gap) / float32(u.count)
	}
	u.last, u.count = clock, min(u.count+1, mostUses)
}

// provenRate is a rate that the object's requests have shown beyond chance.
func (u *usage) provenRate(clock float64) float64 {
	if u.count < 10 {
		return 0
	}
	gap := float64(u.gap) + 1
	silence := (clock - u.last) / (3 * gap)
	return (1 - 3/math.Sqrt(float64(u.count))) / gap / (1 + silence*silence)
}
