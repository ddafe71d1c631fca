// Package papers runs the experiments of the five papers that the product draws on. Each paper's algorithm runs
// as published, beside its baselines, its optimum and the product's default policy, and each of its claims is held
// against the results.
package papers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"ravencache/sim/papers/internal/edgedash"
	"ravencache/sim/papers/internal/ilp"
	"ravencache/sim/papers/internal/jccp"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/ravenpaper"
	"ravencache/sim/papers/internal/study"
	"ravencache/sim/papers/internal/swp"
	"ravencache/sim/papers/internal/twophase"
)

// Options say where results go, and what to change.
type Options struct {
	// Out is the directory for tables, charts and LP files. It is created if need be, and files of an earlier run
	// that have the same names are replaced.
	Out string
	// Overrides are KEY=VALUE pairs. The error for an unknown key lists the known ones.
	Overrides []string
	// Report receives a summary for people. Nil discards it.
	Report io.Writer
	// Progress, unless nil, is called as trials finish. Calls do not overlap.
	Progress func(done, total int)
}

// Names lists the papers.
func Names() []string { return []string{"raven", "edge-dash", "jccp", "swp", "two-phase"} }

func lookUp(name string) (study.Paper, error) {
	switch name {
	case "raven":
		return ravenpaper.New(), nil
	case "edge-dash":
		return edgedash.New(), nil
	case "jccp":
		return jccp.New(), nil
	case "swp":
		return swp.New(), nil
	case "two-phase":
		return twophase.New(), nil
	}
	return nil, fmt.Errorf("unknown paper %q; the papers are %s", name, strings.Join(Names(), ", "))
}

// Run runs one paper's experiments on all cores. Without the CBC solver it leaves out the optima that need it,
// and the report says so.
func Run(ctx context.Context, name string, o Options) error {
	paper, err := lookUp(name)
	if err != nil {
		return err
	}
	defaults := paper.Plan()
	seeds, firstSeed, solverSeconds, solverGap := defaults.Seeds, 1, 2.0, 1.0
	known := []params.Param{params.Int("seeds", &seeds, 1, 1000, "runs behind each mean")}
	known = append(known, paper.Params()...)
	known = append(known, params.Int("seed", &firstSeed, 0, math.MaxInt32, "the first seed"))
	if defaults.WantsSolver {
		known = append(known,
			params.Float("solver_seconds", &solverSeconds, 0.1, 86400, "CPU time for one of CBC's searches"),
			params.Float("solver_gap_percent", &solverGap, 0, 50, "distance from CBC's bound at which it may stop"))
	}
	if err := params.Apply(known, o.Overrides); err != nil {
		return err
	}
	if o.Out == "" {
		return errors.New("no directory given for the results")
	}
	if err := os.MkdirAll(o.Out, 0o755); err != nil {
		return fmt.Errorf("creating the directory for the results: %w", err)
	}

	out := outcome{plan: paper.Plan(), params: known, overridden: len(o.Overrides) > 0}
	out.plan.Seeds = seeds
	// Written first, so that a directory that cannot be written to fails before the long part.
	if err := out.writeParams(o.Out); err != nil {
		return err
	}
	runner := study.Runner{FirstSeed: uint64(firstSeed), LPDir: o.Out, Progress: o.Progress}
	if out.plan.WantsSolver {
		runner.Solver, out.noSolver = ilp.Find(time.Duration(solverSeconds*float64(time.Second)), solverGap/100)
	}
	if out.results, err = runner.Run(ctx, out.plan); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	out.claims = out.plan.Claims(out.results)
	if err := out.writeResults(o.Out); err != nil {
		return err
	}
	if o.Report == nil {
		return nil
	}
	_, err = io.WriteString(o.Report, out.report(o.Out))
	return err
}
