package study

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestInterval(t *testing.T) {
	// The deviation is 1.581, and Student's t for four degrees of freedom 2.776.
	if v := (Values{1, 2, 3, 4, 5}); v.Mean() != 3 || math.Abs(v.Margin()-1.963) > 0.001 || v.Format(1) != "3.0 ± 2.0" {
		t.Errorf("got %v ± %v", v.Mean(), v.Margin())
	}
	if got := (Values{7}).Format(0); got != "7" {
		t.Errorf("one seed reads %q", got)
	}
}

func TestVerdicts(t *testing.T) {
	falling := func(x float64) Values { return Values{2 - x, 2 - x} }
	for _, c := range []struct {
		claim    Claim
		verdict  Verdict
		measured string
	}{
		{Effect("", 10, 10, Values{8, 8}, PointsMore), Reproduced, "8.0 ± 0.0 points more"},
		{Effect("", 10, 10, Values{7, 7}, PercentLess), SameDirection, "7.0 ± 0.0% less"},
		{Effect("", 5, 8, Values{11}, PercentMore), SameDirection, "11.0% more"},
		{Effect("", 10, 10, Values{-9}, PercentLess), NotReproduced, "9.0% more"},
		{Ahead("", Values{-1, 3}, Plain), NotReproduced, "1.0 ± 25.4"},
		{Level("", 70, Values{74}, Percent), Reproduced, "74.0%"},
		{Close("", Values{-6}, PointsLess), NotReproduced, "6.0 points more"},
		{Effect("", 10, 10, Values{1}.Minus(nil), Plain), NotMeasured, ""},
		{Close("", Values{1}.PercentBelow(Values{0}), Plain), NotMeasured, ""},
		{AheadThroughout("", []float64{1, 3, 0}, falling, PointsMore, "at %g"), NotReproduced, "1.0 ± 0.0 points less at 3, its worst point"},
		{AheadThroughout("", nil, falling, Plain, "at %g"), NotMeasured, ""},
	} {
		got := c.claim.Unless("why")
		failed := c.verdict == SameDirection || c.verdict == NotReproduced
		if got.Verdict != c.verdict || got.Measured != c.measured || (got.Reason != "") != failed {
			t.Errorf("got %+v, want %s: %s", got, c.verdict, c.measured)
		}
	}
}

func plan(run RunFunc) Plan {
	return Plan{Seeds: 3, Figures: []Figure{{ID: "f", XKey: "x", Xs: []float64{10, 30, 20}, Run: run}}}
}

func TestRunKeepsSeedsInOrder(t *testing.T) {
	var progress []int
	runner := Runner{FirstSeed: 5, Progress: func(done, total int) { progress = append(progress, total-done) }}
	results, err := runner.Run(t.Context(), plan(func(_ context.Context, t Trial) ([]Row, error) {
		return []Row{{"a", Sample{Hits: t.X + float64(t.Seed)}}}, nil
	}))
	table := results.Table("f")
	if got := table.At("a", 30, Hits); err != nil || !slices.Equal(got, Values{35, 36, 37}) {
		t.Errorf("got %v, %v", got, err)
	}
	if !slices.Equal(progress, []int{9, 8, 7, 6, 5, 4, 3, 2, 1, 0}) {
		t.Errorf("trials left: %v", progress)
	}
	is30 := func(x float64) bool { return x == 30 }
	if Extreme("", table, "a", Hits, 1, is30, Plain, "%g").Verdict != Reproduced || Extreme("", table, "a", Hits, -1, is30, Plain, "%g").Verdict != NotReproduced {
		t.Error("the curve is highest at 30, and lowest elsewhere")
	}
}

func TestRunNamesTheTrialThatFailed(t *testing.T) {
	broken := errors.New("broken")
	_, err := Runner{}.Run(t.Context(), plan(func(_ context.Context, t Trial) ([]Row, error) {
		if t.X == 30 && t.Seed == 1 {
			return nil, broken
		}
		return nil, nil
	}))
	if !errors.Is(err, broken) || !strings.Contains(err.Error(), "f at x = 30, seed 1") {
		t.Errorf("got %v", err)
	}
}
