package ilp_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"ravencache/sim/papers/internal/ilp"
	"ravencache/sim/papers/internal/ilp/ilptest"
)

func TestSolveByHand(t *testing.T) {
	var p ilp.Program
	// By gain for each unit of weight a would go first, but b and c together fill the room better.
	a, b, c := p.Integer(7, 1), p.Integer(5, 1), p.Integer(4, 3)
	half := p.Real(1, 1)
	p.AtMost(10, ilp.Term{Coef: 6, Var: a}, ilp.Term{Coef: 5, Var: b}, ilp.Term{Coef: 5, Var: c})
	p.AtMost(0, ilp.Term{Coef: 2, Var: half}, ilp.Term{Coef: -1, Var: b})
	keep := filepath.Join(t.TempDir(), "kept.lp")
	s, err := ilptest.Solver(t).Solve(t.Context(), &p, keep)
	if err != nil || s.Gain != 9.5 || s.Bound != 9.5 || !slices.Equal(s.Values, []float64{0, 1, 1, 0.5}) {
		t.Errorf("got %+v, %v", s, err)
	}
	if kept, err := os.ReadFile(keep); err != nil || !bytes.Equal(kept, p.LP()) {
		t.Errorf("the LP file was not kept: %v", err)
	}
}

func TestTimeLimitLeavesAFeasibleSolutionAndAGap(t *testing.T) {
	ilptest.Solver(t)
	// Many dense constraints, with gains that follow the weights, keep branch and bound busy for hours.
	const items, rows = 250, 30
	rng, weights := rand.New(rand.NewPCG(1, 1)), make([][]ilp.Term, rows)
	var p ilp.Program
	for i := range items {
		gain := 500 * rng.Float64()
		for r := range weights {
			weights[r] = append(weights[r], ilp.Term{Coef: float64(1 + rng.IntN(1000)), Var: ilp.Var(i)})
			gain += weights[r][i].Coef / rows
		}
		p.Integer(gain, 1)
	}
	for _, row := range weights {
		p.AtMost(items*125, row...)
	}
	solver, _ := ilp.Find(300*time.Millisecond, 0)
	s, err := solver.Solve(t.Context(), &p, "")
	if err != nil || s.Bound <= s.Gain || s.Bound > 70000 {
		t.Fatalf("gain %v, bound %v, %v", s.Gain, s.Bound, err)
	}
	for _, row := range weights {
		var used float64
		for _, term := range row {
			used += term.Coef * float64(s.Count(term.Var))
		}
		if used > items*125 {
			t.Errorf("a constraint is broken: %v", used)
		}
	}
}

func TestCancelled(t *testing.T) {
	var p ilp.Program
	p.Integer(1, 1)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := ilptest.Solver(t).Solve(ctx, &p, ""); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestMissingSolverSaysHowToGetIt(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := ilp.Find(time.Second, 0); err == nil || !strings.Contains(err.Error(), "coinor-cbc") {
		t.Errorf("got %v", err)
	}
}
