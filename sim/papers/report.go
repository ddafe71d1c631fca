package papers

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"ravencache/sim/papers/internal/study"
)

func (o outcome) report(dir string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s\nSeeds: %d. Means, ± their 95%% confidence intervals.\n\n", o.plan.Title, o.plan.Seeds)
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range o.summary() {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	table.Flush()

	b.WriteString("\nThe paper's claims")
	if o.overridden {
		b.WriteString(" (they, and the reasons given, concern the default parameters)")
	}
	b.WriteString(":\n")
	for _, c := range o.claims {
		fmt.Fprintf(&b, "- %s: %s.", c.Text, c.Verdict)
		if c.Measured != "" {
			fmt.Fprintf(&b, " Here: %s.", c.Measured)
		}
		if c.Reason != "" {
			fmt.Fprintf(&b, "\n    %s", c.Reason)
		}
		b.WriteString("\n")
	}

	switch {
	case o.noSolver != nil:
		fmt.Fprintf(&b, "\nThe optimum is missing: %v.\n", o.noSolver)
	case o.plan.WantsSolver:
		b.WriteString("\nWidest gap between a solution and CBC's bound (solver_seconds and solver_gap_percent set CBC's limits):")
		for _, t := range o.results {
			if slices.Contains(t.Metrics, study.Gap) {
				fmt.Fprintf(&b, "\n  %s: %.2f%%", t.ID, widestGap(t))
			}
		}
		b.WriteString("\n")
	}
	fmt.Fprintf(&b, "\nTables and charts are in %s\n", dir)
	return b.String()
}

func widestGap(t study.Table) (widest float64) {
	optimum := t.Schemes[slices.IndexFunc(t.Schemes, func(s string) bool { return strings.HasPrefix(s, study.Optimal) })]
	for _, x := range t.Xs {
		widest = max(widest, slices.Max(t.At(optimum, x, study.Gap)))
	}
	return widest
}
