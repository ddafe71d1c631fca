package ravenpaper

import (
	"math"
	"math/rand/v2"

	"ravencache/sim/papers/internal/edge"
)

const (
	thermalNoise = -174 // dBm per hertz
	minDistance  = 10   // metres; the path loss formula does not hold closer in
)

// cell is the radio model of Table 3.
type cell struct {
	radius, powerDBm, bandwidthMHz, frequencyGHz, noiseFigureDB float64
	users                                                       int
}

func (c cell) pathLoss(metres float64) float64 {
	return 36.7*math.Log10(metres) + 22.7 + 26*math.Log10(c.frequencyGHz)
}

// throughput is a user's equal share of the Shannon capacity, in kbit/s.
func (c cell) throughput(metres float64) float64 {
	hertz := c.bandwidthMHz * 1e6
	snr := c.powerDBm - c.pathLoss(metres) - (thermalNoise + 10*math.Log10(hertz) + c.noiseFigureDB)
	return hertz / float64(c.users) * math.Log2(1+math.Pow(10, snr/10)) / 1000
}

// drop spreads the users evenly over the cell's area, and returns their throughputs.
func (c cell) drop(rng *rand.Rand) []float64 {
	kbps := make([]float64, c.users)
	for i := range kbps {
		kbps[i] = c.throughput(max(minDistance, c.radius*math.Sqrt(rng.Float64())))
	}
	return kbps
}

// rungFor returns the highest rung that a throughput sustains, or the lowest if it sustains none.
func rungFor(rungs []edge.Rung, kbps float64) int {
	rung := 0
	for rung+1 < len(rungs) && float64(rungs[rung+1].Kbps) <= kbps {
		rung++
	}
	return rung
}

// qualityShares is p_q: the share of a cell's users who ask for each rung.
func qualityShares(rungs []edge.Rung, throughputs []float64) []float64 {
	shares := make([]float64, len(rungs))
	for _, kbps := range throughputs {
		shares[rungFor(rungs, kbps)] += 1 / float64(len(throughputs))
	}
	return shares
}
