package raven

import "math/bits"

// Positions are counted in bands: 0, 1, 2, 3, 4-5, 6-7, 8-11, and so on, two
// to an octave. The last band takes everything from 6,144 up.
const bands = 26

func band(position int64) int {
	if position < 4 {
		return int(max(position, 0))
	}
	octave := bits.Len64(uint64(position)) - 1
	return min(2*octave+int(position>>(octave-1)&1), bands-1)
}

func bandStart(b int) int64 {
	if b < 4 {
		return int64(b)
	}
	return int64(2+b&1) << (b/2 - 1)
}

// bandWidth returns how many of a title's segments lie in band b.
func bandWidth(b, segments int) float64 {
	start, end := bandStart(b), bandStart(b+1)
	if n := int64(segments); n > start && (n < end || b == bands-1) {
		end = n
	}
	return float64(end - start)
}

// positions learns, over all titles, where in a title requests fall.
type positions struct {
	Passed [bands]float64 // viewers who went through each band
	Ending [bands]float64 // visits, by the last band of the title
	Lags   [bands]float64 // live requests, by segments behind the newest

	reach  [bands]float64 // requests for one segment per visit
	behind [bands]float64 // share of live requests that lag this much or more
}

func (p *positions) refresh(fade float64) {
	// Until viewers show otherwise, half leave in the first 30 segments, and
	// half of a live audience is within 4 of the edge.
	const priorVisits, priorRequests = 4, 32
	var offered, lagging float64
	for b := bands - 1; b >= 0; b-- {
		p.Passed[b] *= fade
		p.Ending[b] *= fade
		p.Lags[b] *= fade
		start := float64(bandStart(b))
		offered += p.Ending[b]
		p.reach[b] = (p.Passed[b] + priorVisits/(1+start/30)) / (offered + priorVisits)
		lagging += p.Lags[b]
		p.behind[b] = lagging + priorRequests/(1+start*start*start/64)
	}
	for b := bands - 1; b >= 0; b-- {
		p.behind[b] /= p.behind[0]
	}
}

// edge follows the newest segment of a live ladder. It forgets after two
// rounds, so that a wild request or a restarted encoder does not mislead it.
type edge struct {
	current, previous int64
	requests          uint8
}

func (e *edge) newest() int64 { return max(e.current, e.previous) }

func (e *edge) note(segment int64) {
	const round = 32
	if e.requests++; e.requests > round {
		*e = edge{previous: e.current}
	}
	e.current = max(e.current, segment)
}
