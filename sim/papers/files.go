package papers

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"ravencache/sim/papers/internal/chart"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

// outcome is everything that a run has to tell.
type outcome struct {
	plan       study.Plan
	params     []params.Param
	overridden bool
	noSolver   error
	results    study.Results
	claims     []study.Claim
}

func (o outcome) writeParams(dir string) error {
	rows := [][]string{{"key", "value", "meaning"}}
	for _, p := range o.params {
		rows = append(rows, []string{p.Key, p.Value(), p.Help})
	}
	return writeCSV(filepath.Join(dir, "parameters.csv"), rows)
}

func (o outcome) writeResults(dir string) error {
	for _, t := range o.results {
		if err := writeCSV(filepath.Join(dir, t.ID+".csv"), figureRows(t)); err != nil {
			return err
		}
		svg, err := chart.SVG(t)
		if err != nil {
			return fmt.Errorf("drawing %s: %w", t.ID, err)
		}
		if err := os.WriteFile(filepath.Join(dir, t.ID+".svg"), svg, 0o644); err != nil {
			return err
		}
	}
	if err := writeCSV(filepath.Join(dir, "summary.csv"), o.summary()); err != nil {
		return err
	}
	rows := [][]string{{"claim", "measured", "verdict", "likely_reason"}}
	for _, c := range o.claims {
		rows = append(rows, []string{c.Text, c.Measured, string(c.Verdict), c.Reason})
	}
	return writeCSV(filepath.Join(dir, "claims.csv"), rows)
}

// figureRows has a row for each point and scheme, with each metric's mean and the half-width of its 95% interval.
func figureRows(t study.Table) [][]string {
	header := []string{t.XKey, "scheme"}
	for _, m := range t.Metrics {
		header = append(header, m.Column().Key, m.Column().Key+"_ci95")
	}
	rows := [][]string{header}
	for _, x := range t.Xs {
		for _, scheme := range t.Schemes {
			row := []string{number(x), scheme}
			for _, m := range t.Metrics {
				v := t.At(scheme, x, m)
				row = append(row, number(v.Mean()), number(v.Margin()))
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// summary is the plan's headline point, or the nearest that was run, with labels for people.
func (o outcome) summary() [][]string {
	t, want := o.results.Table(o.plan.Headline.Figure), o.plan.Headline.X
	x := slices.MinFunc(t.Xs, func(a, b float64) int { return cmp.Compare(math.Abs(a-want), math.Abs(b-want)) })
	header := []string{fmt.Sprintf("%s: %g", t.XLabel, x)}
	for _, m := range t.Metrics {
		header = append(header, m.Column().Label)
	}
	rows := [][]string{header}
	for _, scheme := range t.Schemes {
		row := []string{scheme}
		for _, m := range t.Metrics {
			row = append(row, t.At(scheme, x, m).Format(m.Column().Decimals))
		}
		rows = append(rows, row)
	}
	return rows
}

func number(f float64) string {
	if math.IsNaN(f) {
		return ""
	}
	return strconv.FormatFloat(math.Round(f*1e4)/1e4, 'f', -1, 64)
}

func writeCSV(path string, rows [][]string) error {
	var b bytes.Buffer
	if err := csv.NewWriter(&b).WriteAll(rows); err != nil {
		return err
	}
	return os.WriteFile(path, b.Bytes(), 0o644)
}
