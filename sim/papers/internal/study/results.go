package study

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Values holds one number for each seed, in seed order. It is empty for something that was not measured.
type Values []float64

// Mean is NaN when there are no values.
func (v Values) Mean() float64 {
	if len(v) == 0 {
		return math.NaN()
	}
	return stat.Mean(v, nil)
}

// Margin is half the width of the mean's 95% confidence interval, by Student's t. It is NaN below two seeds.
func (v Values) Margin() float64 {
	if len(v) < 2 {
		return math.NaN()
	}
	n := float64(len(v))
	return distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdDev(v, nil) / math.Sqrt(n)
}

// Format prints the mean and its margin.
func (v Values) Format(decimals int) string {
	switch len(v) {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf("%.*f", decimals, v[0])
	}
	return fmt.Sprintf("%.*f ± %.*f", decimals, v.Mean(), decimals, v.Margin())
}

// Minus subtracts seed by seed, so that the luck of a workload cancels.
func (v Values) Minus(w Values) Values {
	return v.pair(w, func(a, b float64) float64 { return a - b })
}

// PercentBelow says, seed by seed, by how many percent v is less than w.
func (v Values) PercentBelow(w Values) Values {
	return v.pair(w, func(a, b float64) float64 { return 100 * (1 - a/b) })
}

// PercentAbove says, seed by seed, by how many percent v is more than w.
func (v Values) PercentAbove(w Values) Values {
	return v.pair(w, func(a, b float64) float64 { return 100 * (a/b - 1) })
}

func (v Values) pair(w Values, f func(a, b float64) float64) Values {
	if len(v) != len(w) {
		return nil
	}
	out := make(Values, len(v))
	for i := range v {
		if out[i] = f(v[i], w[i]); math.IsNaN(out[i]) || math.IsInf(out[i], 0) {
			return nil
		}
	}
	return out
}

type cell struct {
	scheme string
	x      float64
	metric Metric
}

// Table is a figure with its measurements.
type Table struct {
	Figure
	Schemes []string
	Metrics []Metric
	cells   map[cell]Values
}

func newTable(f Figure, trials [][]Row, seeds int) Table {
	t := Table{Figure: f, cells: map[cell]Values{}}
	for n, rows := range trials {
		for _, row := range rows {
			if !slices.Contains(t.Schemes, row.Scheme) {
				t.Schemes = append(t.Schemes, row.Scheme)
			}
			for m, value := range row.Sample {
				if !slices.Contains(t.Metrics, m) {
					t.Metrics = append(t.Metrics, m)
				}
				c := cell{row.Scheme, f.Xs[n/seeds], m}
				t.cells[c] = append(t.cells[c], value)
			}
		}
	}
	slices.Sort(t.Metrics)
	return t
}

// At returns a scheme's measurements at one point.
func (t Table) At(scheme string, x float64, m Metric) Values { return t.cells[cell{scheme, x, m}] }

// Curve returns a scheme's mean at every point.
func (t Table) Curve(scheme string, m Metric) []float64 {
	means := make([]float64, len(t.Xs))
	for i, x := range t.Xs {
		means[i] = t.At(scheme, x, m).Mean()
	}
	return means
}

// Results holds a table for each figure.
type Results []Table

// Table returns the figure of that ID, or an empty table.
func (r Results) Table(id string) Table {
	if i := slices.IndexFunc(r, func(t Table) bool { return t.ID == id }); i >= 0 {
		return r[i]
	}
	return Table{}
}
