package raven

import "math"

// Popularity is counted at several half-lives at once, each four times the one
// before. Half-lives are in segment requests to the cluster, so a quiet night
// forgets nothing.
const (
	timescales       = 8
	shortestHalfLife = 2048
	// slowScale is the timescale on which a title's own habits are learned.
	slowScale = 5
	// shareScale is the timescale of shares of requests.
	shareScale = 3
)

// fading is a count at each timescale.
type fading [timescales]float64

func (f *fading) add(n float64) {
	for i := range f {
		f[i] += n
	}
}

// fade ages the counts and returns the factors that it applied.
func (f *fading) fade(age float64) (factors fading) {
	factor := math.Exp2(-age / (shortestHalfLife << (2 * (timescales - 1))))
	for i := timescales - 1; i >= 0; i-- {
		f[i] *= factor
		factors[i] = factor
		factor *= factor
		factor *= factor
	}
	return factors
}

// popularity turns a title's counts of visits into visits per request.
type popularity struct {
	Exposure fading // requests
	Visits   fading // to all on-demand titles
	// Trust weighs the timescales and, last, the guess that all titles are
	// alike, which shrinks estimates that rest on few visits.
	Trust [timescales + 1]float64
}

func newPopularity() (p popularity) {
	for i := range p.Trust {
		p.Trust[i] = 0.02
	}
	p.Trust[3], p.Trust[4], p.Trust[5] = 0.2, 0.38, 0.3
	return p
}

func (p *popularity) forecasts(visits *fading, titles int) (f [timescales + 1]float64) {
	for i, n := range visits {
		f[i] = n / (p.Exposure[i] + epoch)
	}
	f[timescales] = p.Visits[slowScale] / (p.Exposure[slowScale] + epoch) / float64(max(titles, 1))
	return f
}

// learn moves trust to the timescales that foresaw a new viewer's choice.
// Later requests would not do: the shortest memory always foresees those.
func (p *popularity) learn(visits *fading, titles int) {
	f := p.forecasts(visits, titles)
	reweigh(p.Trust[:], f[:], 0.005)
}

// rate blends the timescales, then lets each overrule the blend as far as its
// count proves it wrong. A new hit or a withdrawn title shows within a few
// visits, while a steady title keeps the accuracy of a long memory.
func (p *popularity) rate(visits *fading, titles int) (rate float64) {
	for i, f := range p.forecasts(visits, titles) {
		rate += p.Trust[i] * f
	}
	for i := timescales - 1; i >= 0; i-- {
		exposure := p.Exposure[i] + epoch
		rate = temper(rate*exposure, visits[i], 2) / exposure
	}
	return rate
}

// temper returns the value nearest to expected that lies within z standard
// deviations of an observed Poisson count.
func temper(expected, observed, z float64) float64 {
	root := math.Sqrt(observed + 0.375)
	low, high := max(root-z/2, 0), root+z/2
	return min(max(expected, low*low), high*high)
}

// reweigh is one step of online expectation-maximisation for the weights of a
// mixture, given how likely each part found what then happened.
func reweigh(weights, likelihoods []float64, step float64) {
	var blend float64
	for i, w := range weights {
		blend += w * likelihoods[i]
	}
	if !(blend > 1e-200) {
		return
	}
	for i, w := range weights {
		weights[i] += step * w * (likelihoods[i]/blend - 1)
	}
	normalise(weights)
}

// normalise makes weights add up to 1, leaving each enough to win trust back.
func normalise(weights []float64) {
	var sum float64
	for i, w := range weights {
		weights[i] = max(w, 1e-3)
		sum += weights[i]
	}
	for i := range weights {
		weights[i] /= sum
	}
}
