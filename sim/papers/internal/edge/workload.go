package edge

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Random returns the stream of numbers for one purpose under one seed. Separate streams keep, say, the
// viewers' positions the same while a sweep changes the number of requests.
func Random(seed uint64, purpose string) *rand.Rand {
	return rand.New(rand.NewPCG(seed, xxhash.Sum64String(purpose)))
}

// Zipf is a popularity law over ranks from 0.
type Zipf struct {
	P          []float64 // by rank; sums to 1
	cumulative []float64
}

// NewZipf returns equation 4 of the RAVEN paper. The standard library's Zipf needs a skew above 1.
func NewZipf(n int, skew float64) Zipf {
	z := Zipf{make([]float64, n), make([]float64, n)}
	var sum float64
	for i := range n {
		z.P[i] = math.Pow(float64(i+1), -skew)
		sum += z.P[i]
		z.cumulative[i] = sum
	}
	for i := range n {
		z.P[i] /= sum
		z.cumulative[i] /= sum
	}
	return z
}

// Draw returns a rank.
func (z Zipf) Draw(rng *rand.Rand) int {
	i, _ := slices.BinarySearch(z.cumulative, rng.Float64())
	return i
}

// Gap returns the time to the next event of a Poisson process.
func Gap(rng *rand.Rand, meanMinutes float64) time.Duration {
	return time.Duration(rng.ExpFloat64() * meanMinutes * float64(time.Minute))
}

// Uniform returns a number from lo to hi.
func Uniform(rng *rand.Rand, lo, hi float64) float64 { return lo + rng.Float64()*(hi-lo) }

// SortByTime merges the requests of several processes.
func SortByTime(requests []Request) {
	slices.SortFunc(requests, func(a, b Request) int { return cmp.Compare(a.At, b.At) })
}
