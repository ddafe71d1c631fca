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

func halfLife(scale int) float64 { return float64(int(shortestHalfLife) << (2 * scale)) }

// fadeFactors returns what is left, at each timescale, of a count of that age.
func fadeFactors(age float64) (factors fading) {
	factor := math.Exp2(-age / halfLife(timescales-1))
	for i := timescales - 1; i >= 0; i-- {
		factors[i] = factor
		factor *= factor
		factor *= factor
	}
	return factors
}

// fade ages the counts and returns the factors that it applied.
func (f *fading) fade(age float64) fading {
	factors := fadeFactors(age)
	for i := range f {
		f[i] *= factors[i]
	}
	return factors
}

// popularity turns a title's counts of visits into visits per request.
type popularity struct {
	Exposure fading // requests
	Visits   fading // to all on-demand titles
	// Trust weighs the timescales and, last, the guess that all titles are
	// alike, which takes the credit for visits that no memory could foresee.
	Trust [timescales + 1]float64

	change change
}

func newPopularity() (p popularity) {
	for i := range p.Trust {
		p.Trust[i] = 0.02
	}
	p.Trust[3], p.Trust[4], p.Trust[5] = 0.2, 0.38, 0.3
	return p
}

// exposure returns the requests during which a title could have been visited.
// One whose visits all came lately is probably new, and was not on offer before.
func (p *popularity) exposure(t *title) (exposure fading) {
	for i, all := range p.Exposure {
		exposure[i] = all + epoch
	}
	visits := t.Visits[slowScale]
	if visits <= 1 || t.Known > 0.9*exposure[slowScale] {
		return exposure
	}
	const newOdds = 0.05 // before the visits are looked at
	// The first visit only opened the window, so a gap is added before it.
	window := (t.Known + epoch) * (visits + 0.5) / (visits - 0.5)
	isNew := 1 / (1 + math.Pow(window/exposure[slowScale], visits-1)/newOdds)
	for i, left := range fadeFactors(window) {
		since := (1 - left) * halfLife(i) / math.Ln2
		exposure[i] = 1 / ((1-isNew)/exposure[i] + isNew/min(since, exposure[i]))
	}
	return exposure
}

func (p *popularity) forecasts(visits, exposure *fading, titles int) (f [timescales + 1]float64) {
	for i, n := range visits {
		f[i] = n / exposure[i]
	}
	f[timescales] = p.Visits[slowScale] / (p.Exposure[slowScale] + epoch) / float64(max(titles, 1))
	return f
}

func (p *popularity) blend(forecasts *[timescales + 1]float64) (rate float64) {
	for i, f := range forecasts {
		rate += p.Trust[i] * f
	}
	return rate
}

// learn moves trust to the timescales that foresaw a new viewer's choice.
// Later requests would not do: the shortest memory always foresees those.
func (p *popularity) learn(t *title, titles int) {
	exposure := p.exposure(t)
	f := p.forecasts(&t.Visits, &exposure, titles)
	blend, even := p.blend(&f), f[timescales]
	reweigh(p.Trust[:], f[:], 0.01)
	p.reweighChange(t, blend, even)
	p.watchForChange(t, blend, even)
}

// hear takes in the choice of another node's viewer. It moves no trust: this
// node may have counted the visit already, and so would seem to foresee it.
func (p *popularity) hear(t *title, titles int) {
	exposure := p.exposure(t)
	f := p.forecasts(&t.Visits, &exposure, titles)
	p.watchForChange(t, p.blend(&f), f[timescales])
}

// rate blends the timescales, then lets each shorter one overrule the blend if
// its count proves it wrong. A sudden hit or a withdrawn title shows within a
// few visits, while a steady title keeps the accuracy of a long memory.
func (p *popularity) rate(t *title, titles int) (rate float64) {
	exposure := p.exposure(t)
	forecasts := p.forecasts(&t.Visits, &exposure, titles)
	even := forecasts[timescales]
	// The even guess mostly stands for titles not yet seen. Given in full to
	// those that are known, it would keep withdrawn ones for ever.
	forecasts[timescales] /= 1000
	rate = p.withChange(t, p.blend(&forecasts), even)
	for i := p.shorter() - 1; i >= 0; i-- {
		// Among many quiet titles some surge by chance, so a rise needs more proof.
		expected, z := rate*exposure[i], 2.0
		if t.Visits[i] < expected {
			z = 1.3
		}
		if temper(expected, t.Visits[i], z) != expected {
			rate = (t.Visits[i] + 0.05) / exposure[i]
		}
	}
	return rate
}

// shorter returns how many timescales remember much less than the blend does.
func (p *popularity) shorter() (n int) {
	var trusted float64
	longest := p.Exposure[timescales-1]
	if p.change.trust > 0.5 {
		longest = p.change.exposure
	}
	for n < timescales-1 && trusted+p.Trust[n] < 0.5 && p.Exposure[n] < 0.75*longest {
		trusted += p.Trust[n]
		n++
	}
	return n
}
