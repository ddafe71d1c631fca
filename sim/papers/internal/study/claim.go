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

// Unit says how a measurement reads.
type Unit int

// The units. A negative difference reads as its opposite.
const (
	Plain Unit = iota
	Percent
	PointsMore
	PointsLess
	PercentMore
	PercentLess
)

func (u Unit) format(v Values, decimals int) string {
	words := [...][2]string{
		Plain: {}, Percent: {"%"}, PointsMore: {" points more", " points less"}, PointsLess: {" points less", " points more"},
		PercentMore: {"% more", "% less"}, PercentLess: {"% less", "% more"},
	}[u]
	if v.Mean() < 0 && words[1] != "" {
		return make(Values, len(v)).Minus(v).Format(decimals) + words[1]
	}
	return v.Format(decimals) + words[0]
}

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

// Effect judges a claimed difference of lo to hi, both positive.
func Effect(text string, lo, hi float64, v Values, unit Unit) Claim {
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
func Level(text string, claimed float64, v Values, unit Unit) Claim {
	return judge(text, v, unit, math.Abs(v.Mean()-claimed) <= levelTolerance)
}

// Close judges a claim that a difference of percentages is small.
func Close(text string, v Values, unit Unit) Claim { return Level(text, 0, v, unit) }

// Ahead judges a claim that a difference is positive: its whole confidence interval must be.
func Ahead(text string, v Values, unit Unit) Claim {
	least := v.Mean()
	if len(v) > 1 {
		least -= v.Margin()
	}
	return judge(text, v, unit, least > 0)
}

// AheadThroughout is Ahead at the point of xs where the difference is least. where formats that point.
func AheadThroughout(text string, xs []float64, difference func(x float64) Values, unit Unit, where string) Claim {
	var worst Values
	var worstX float64
	for _, x := range xs {
		if v := difference(x); len(v) > 0 && (worst == nil || v.Mean() < worst.Mean()) {
			worst, worstX = v, x
		}
	}
	return Ahead(text, worst, unit).at(fmt.Sprintf(where, worstX) + ", its worst point")
}

// Extreme judges a claim that a curve is highest (sign 1) or lowest (sign -1) at one of the points that accept allows.
func Extreme(text string, t Table, scheme string, m Metric, sign float64, accept func(x float64) bool, unit Unit, where string) Claim {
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
	return judge(text, t.At(scheme, x, m), unit, accept(x)).at(fmt.Sprintf(where, x))
}

func (c Claim) at(where string) Claim {
	if c.Measured != "" {
		c.Measured += " " + where
	}
	return c
}

func judge(text string, v Values, unit Unit, holds bool) Claim {
	if len(v) == 0 {
		return Claim{Text: text, Verdict: NotMeasured}
	}
	decimals := 1
	if math.Abs(v.Mean()) < 1 {
		decimals = 2
	}
	c := Claim{Text: text, Measured: unit.format(v, decimals), Verdict: NotReproduced}
	if holds {
		c.Verdict = Reproduced
	}
	return c
}
