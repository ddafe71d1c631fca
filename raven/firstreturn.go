package raven

import (
	"math"
	"math/bits"
)

// ageBands are octaves of age, in requests.
const ageBands = 32

func ageBand(age float64) int { return min(bits.Len64(uint64(max(age, 0))), ageBands-1) }

// firstReturns learns when new plain objects get their second request. A mean
// would not do: a live segment comes back at once, and others late or never.
type firstReturns struct {
	entered  float64
	returned [ageBands]float64

	// rates is the hit density of Beckmann et al. (LHD, 2018) at each age: the
	// most second requests, for the time waited, that keeping an object can earn.
	// It is 0 at ages at which none has been seen to come back.
	rates        [ageBands]float64
	sinceRefresh int
}

func (f *firstReturns) enter() {
	const refreshEvery = 256
	if f.entered++; f.entered > reuseMemory {
		f.entered /= 2
		for b := range f.returned {
			f.returned[b] /= 2
		}
	}
	if f.sinceRefresh++; f.sinceRefresh == refreshEvery {
		f.sinceRefresh = 0
		f.refresh()
	}
}

func (f *firstReturns) comeBack(age float64) { f.returned[ageBand(age)]++ }

func (f *firstReturns) rate(age float64) float64 { return f.rates[ageBand(age)] }

func (f *firstReturns) refresh() {
	var waited [ageBands]float64 // by all objects, within each band
	waiting := f.entered
	for b, returned := range f.returned {
		waiting = max(waiting-returned, 1)
		width := math.Ldexp(1, max(b-1, 0))
		waited[b] = (waiting + returned/2) * width
	}
	for from := range f.rates {
		var returned, time, best float64
		for b := from; b < ageBands; b++ {
			returned += f.returned[b]
			time += waited[b]
			best = max(best, returned/time)
		}
		f.rates[from] = best
	}
}
