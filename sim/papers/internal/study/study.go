// Package study runs a paper's figures over several seeds, and holds the results against its claims.
package study

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"ravencache/sim/papers/internal/ilp"
	"ravencache/sim/papers/internal/params"
)

// Names of the schemes that several papers share.
const (
	Product = "ravencache" // the product's default policy
	Optimal = "Optimal"    // or the start of a longer name
)

// Paper is one paper's experiment, with its settings.
type Paper interface {
	Params() []params.Param
	Plan() Plan
}

// Plan says what to run and how to judge it.
type Plan struct {
	Title       string
	Seeds       int // runs behind each mean
	WantsSolver bool
	Figures     []Figure
	Headline    Point // summarised as a table
	Claims      func(Results) []Claim
}

// Point is one position on a figure's axis.
type Point struct {
	Figure string
	X      float64
}

// Figure is a sweep of one setting.
type Figure struct {
	ID, Title    string // ID names its files
	XKey, XLabel string // the CSV column, and the axis
	Xs           []float64
	Panels       []Metric // drawn; the CSV holds every metric measured
	Run          RunFunc
}

// RunFunc measures every scheme on one workload. Calls are concurrent.
type RunFunc func(context.Context, Trial) ([]Row, error)

// Trial is one point of a figure under one seed.
type Trial struct {
	X      float64
	Seed   uint64
	Solver *ilp.Solver // nil without CBC
	LPFile string      // where to leave an LP file; empty for most trials
}

// Row is what one scheme achieved in a trial.
type Row struct {
	Scheme string
	Sample Sample
}

// Runner runs plans.
type Runner struct {
	FirstSeed uint64
	Solver    *ilp.Solver
	LPDir     string                // receives one LP file for each figure that has one
	Progress  func(done, total int) // may be nil; calls do not overlap
}

// Run runs every trial, on all cores. The results do not depend on the order in which trials finish.
func (r Runner) Run(ctx context.Context, plan Plan) (Results, error) {
	var mu sync.Mutex
	done, total := 0, 0
	for _, f := range plan.Figures {
		total += len(f.Xs) * plan.Seeds
	}
	advance := func(n int) {
		mu.Lock()
		defer mu.Unlock()
		if done += n; r.Progress != nil {
			r.Progress(done, total)
		}
	}
	advance(0)

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	rows := make([][][]Row, len(plan.Figures))
	for i, f := range plan.Figures {
		rows[i] = make([][]Row, len(f.Xs)*plan.Seeds)
		for n := range rows[i] {
			trial := Trial{X: f.Xs[n/plan.Seeds], Seed: r.FirstSeed + uint64(n%plan.Seeds), Solver: r.Solver}
			if r.LPDir != "" && n == len(f.Xs)/2*plan.Seeds {
				trial.LPFile = filepath.Join(r.LPDir, f.ID+".lp")
			}
			group.Go(func() (err error) {
				if ctx.Err() != nil {
					return ctx.Err()
				}
				if rows[i][n], err = f.Run(ctx, trial); err != nil {
					return fmt.Errorf("%s at %s = %g, seed %d: %w", f.ID, f.XKey, trial.X, trial.Seed, err)
				}
				advance(1)
				return nil
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	results := make(Results, len(plan.Figures))
	for i, f := range plan.Figures {
		results[i] = newTable(f, rows[i], plan.Seeds)
	}
	return results, nil
}
