package study

import (
	"fmt"
	"math"
)

// Verdict says whether a claim held.
type Verdict string

// The verdicts.
const (
	Reproduced    Verdict = "reproduced"
	SameDirection Verdict = "not reproduced (same direction)"
	NotReproduced Verdict = "not reproduced"
	NotMeasured   Verdict = "not measured"
)

// The same tolerances judge every claim of every paper.
const (
	effectTolerance = 0.25 // of the paper's figure
	levelTolerance  = 5    // percentage points
)

// Claim is a statement of a paper, held against a measurement.
type Claim struct {
	Text, Measured string
	Verdict        Verdict
	Reason         string
}

// Unless attaches the likely reason, if the claim did not reproduce.
func (c Claim) Unless(reason string) Claim {
	if c.Verdict == SameDirection || c.Verdict == NotReproduced {
		c.Reason = reason
	}
	return c
}

// Effect judges a claimed difference of lo to hi, both positive. The unit follows the measurement in print.
func Effect(text string, lo, hi float64, v Values, unit string) Claim {
	c := Ahead(text, v, unit)
	switch mean := v.Mean(); {
	case mean >= lo*(1-effectTolerance) && mean <= hi*(1+effectTolerance):
		c.Verdict = Reproduced
	case c.Verdict == Reproduced:
		c.Verdict = SameDirection
	}
	return c
}

// Level judges a claimed percentage.
func Level(text string, claimed float64, v Values, unit string) Claim {
	return judge(text, v, unit, math.Abs(v.Mean()-claimed) <= levelTolerance)
}

// Close judges a claim that a difference of percentages is small.
func Close(text string, v Values, unit string) Claim { return Level(text, 0, v, unit) }

// Ahead judges a claim that a difference is positive: its whole confidence interval must be.
func Ahead(text string, v Values, unit string) Claim {
	least := v.Mean()
	if len(v) > 1 {
		least -= v.Margin()
	}
	return judge(text, v, unit, least > 0)
}

// AheadThroughout is Ahead at the point of xs where the difference is least. where formats that point.
func AheadThroughout(text string, xs []float64, difference func(x float64) Values, unit, where string) Claim {
	var worst Values
	var worstX float64
	for _, x := range xs {
		if v := difference(x); len(v) > 0 && (worst == nil || v.Mean() < worst.Mean()) {
			worst, worstX = v, x
		}
	}
	return Ahead(text, worst, unit+" at the least, "+fmt.Sprintf(where, worstX))
}

// Extreme judges a claim that a curve is highest (sign 1) or lowest (sign -1) at one of the points that accept allows.
func Extreme(text string, t Table, scheme string, m Metric, sign float64, accept func(x float64) bool) Claim {
	curve := t.Curve(scheme, m)
	if len(curve) < 3 {
		return Claim{Text: text, Verdict: NotMeasured}
	}
	best := 0
	for i := range curve {
		if sign*curve[i] > sign*curve[best] {
			best = i
		}
	}
	x := t.Xs[best]
	return judge(text, t.At(scheme, x, m), fmt.Sprintf(" at %s = %g", t.XKey, x), accept(x))
}

func judge(text string, v Values, unit string, holds bool) Claim {
	if len(v) == 0 {
		return Claim{Text: text, Verdict: NotMeasured}
	}
	decimals := 1
	if math.Abs(v.Mean()) < 1 {
		decimals = 2
	}
	c := Claim{Text: text, Measured: v.Format(decimals) + unit, Verdict: NotReproduced}
	if holds {
		c.Verdict = Reproduced
	}
	return c
}
