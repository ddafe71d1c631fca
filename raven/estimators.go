package raven

import "math"

// temper returns the value nearest to expected that lies within z standard
// deviations of an observed Poisson count.
func temper(expected, observed, z float64) float64 {
	root := math.Sqrt(observed + 0.375)
	low, high := max(root-z/2, 0), root+z/2
	return min(max(expected, low*low), high*high)
}

// variety learns how far titles really differ in some habit, beyond chance.
type variety struct{ excess, weight float64 }

// note compares one title's count with what all titles would suggest.
func (v *variety) note(expected, observed float64) {
	const fade, damping = 0.999, 8
	scale := 1 / ((expected + damping) * (expected + damping))
	v.excess = v.excess*fade + min(((observed-expected)*(observed-expected)-expected)*scale, 1)
	v.weight = v.weight*fade + expected*expected*scale
}

// factor returns a title's departure from the others: a gamma-Poisson estimate,
// so 1 where titles are alike, unless the count is too far out to be chance.
func (v *variety) factor(expected, observed float64) float64 {
	// Doubled, because fading counts have half the variance that note allows for.
	variance := 2 * max(v.excess, 0) / (v.weight + 4)
	shrunk := expected * (1 + variance*observed) / (1 + variance*expected)
	return temper(shrunk, observed, 2.5) / expected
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

// indicator is 1 for true, so that a mean of it is a share.
func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
