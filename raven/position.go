package raven

import "math/bits"

// banding counts positions in bands that widen with distance: 2^banding bands
// to an octave, and never less than one position each. The last band takes
// everything from about 8,000 up.
type banding int

const (
	coarse banding = 1 // for one title's counts
	fine   banding = 3 // for those of all titles

	coarseBands = 13 << coarse
	fineBands   = 11 << fine
)

func (g banding) last() int { return (14-int(g))<<g - 1 }

func (g banding) band(position int64) int {
	if position < 2<<g {
		return int(max(position, 0))
	}
	shift := bits.Len64(uint64(position)) - 1 - int(g)
	return min(shift<<g+int(position>>shift), g.last())
}

func (g banding) start(b int) int64 {
	if b < 2<<g {
		return int64(b)
	}
	return int64(1<<g+b&(1<<g-1)) << (b>>g - 1)
}

// width returns how many of a title's segments lie in band b.
func (g banding) width(b, segments int) float64 {
	start, end := g.start(b), g.start(b+1)
	if n := int64(segments); n > start && (n < end || b == g.last()) {
		end = n
	}
	return float64(end - start)
}

// positions learns, over all titles, where in a title requests fall.
type positions struct {
	passed [fineBands]float64 // viewers who went through each band
	ending [fineBands]float64 // visits, by the last band of the title
	lags   [fineBands]float64 // live requests, by segments behind the newest

	reach       [fineBands]float64   // requests for one segment per visit
	coarseReach [coarseBands]float64 // its mean over each coarse band
	behind      [fineBands]float64   // share of live requests that lag this much or more
}

func (p *positions) refresh(fade float64) {
	// Until viewers show otherwise, half leave in the first 30 segments, and
	// half of a live audience is within 4 of the edge.
	const priorVisits, priorRequests = 4, 32
	var offered, lagging float64
	p.coarseReach = [coarseBands]float64{}
	for b := fineBands - 1; b >= 0; b-- {
		p.passed[b] *= fade
		p.ending[b] *= fade
		p.lags[b] *= fade
		start, wide := float64(fine.start(b)), coarse.band(fine.start(b))
		offered += p.ending[b]
		p.reach[b] = (p.passed[b] + priorVisits/(1+start/30)) / (offered + priorVisits)
		p.coarseReach[wide] += p.reach[b] * fine.width(b, 0) / coarse.width(wide, 0)
		lagging += p.lags[b]
		p.behind[b] = lagging + priorRequests/(1+start*start*start/64)
	}
	for b := fineBands - 1; b >= 0; b-- {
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
