package ilp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// ErrNoSolver says what is missing and how to get it.
var ErrNoSolver = errors.New("the CBC solver (cbc) is not on PATH; " +
	"install it with `apt install coinor-cbc` or `brew install cbc`")

// simplexAllowance multiplies the time limit of a program without integers, which yields nothing if it is cut short.
const simplexAllowance = 30

// Solver runs CBC. The zero value is not usable: call Find.
type Solver struct {
	path      string
	limit     time.Duration
	tolerance float64
}

// Solution is the best assignment found.
type Solution struct {
	Values []float64 // by Var
	Gain   float64
	Bound  float64 // no assignment gains more; equal to Gain when that is proven optimal
}

// Count returns the value of a whole-number variable.
func (s Solution) Count(v Var) int { return int(math.Round(s.Values[v])) }

// Find looks for CBC on PATH. A search ends after limit of CPU time, or when the gain is known to be within
// tolerance, a fraction, of the best.
func Find(limit time.Duration, tolerance float64) (*Solver, error) {
	path, err := exec.LookPath("cbc")
	if err != nil {
		return nil, ErrNoSolver
	}
	return &Solver{path, limit, tolerance}, nil
}

// Solve maximises p. The LP file is left at keep, unless that is empty.
func (s *Solver) Solve(ctx context.Context, p *Program, keep string) (Solution, error) {
	if len(p.vars) == 0 {
		return Solution{}, nil
	}
	dir, err := os.MkdirTemp("", "ravencache-lp-")
	if err != nil {
		return Solution{}, err
	}
	defer os.RemoveAll(dir)
	lp := p.LP()
	for _, path := range []string{filepath.Join(dir, "model.lp"), keep} {
		if path == "" {
			continue
		}
		if err := os.WriteFile(path, lp, 0o644); err != nil {
			return Solution{}, err
		}
	}

	limit := s.limit
	if !slices.ContainsFunc(p.vars, func(v variable) bool { return v.integer }) {
		limit *= simplexAllowance
	}
	// CBC checks its own limit only between steps, and in CPU time; this one catches a hang.
	patience := 20*limit + time.Minute
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("no answer within %v", patience))
	defer cancel()
	cmd := exec.CommandContext(ctx, s.path, "model.lp",
		"-seconds", number(limit.Seconds()), "-ratioGap", number(s.tolerance), "-solve", "-solution", "model.sol")
	cmd.Dir, cmd.WaitDelay = dir, time.Second
	log, err := cmd.CombinedOutput()
	if ctx.Err() != nil {
		return Solution{}, fmt.Errorf("cbc: %w", context.Cause(ctx))
	}
	if err != nil {
		return Solution{}, fmt.Errorf("cbc: %w: %s", err, tail(log))
	}
	answer, err := os.ReadFile(filepath.Join(dir, "model.sol"))
	if err != nil {
		return Solution{}, fmt.Errorf("cbc wrote no solution: %s", tail(log))
	}
	return p.read(string(answer), string(log))
}

func tail(log []byte) []byte { return bytes.TrimSpace(log[max(0, len(log)-400):]) }

// read parses CBC's solution file, and takes the bound of an unfinished search from its log.
func (p *Program) read(answer, log string) (Solution, error) {
	status, rows, _ := strings.Cut(answer, "\n")
	if !strings.HasPrefix(status, "Optimal") && !strings.HasPrefix(status, "Stopped") {
		return Solution{}, fmt.Errorf("cbc: %q", status)
	}
	s := Solution{Values: make([]float64, len(p.vars))}
	// Without an integer solution, or partway through the simplex, the rows are not feasible; zeroes are.
	if strings.Contains(status, "no integer solution") || strings.HasPrefix(status, "Stopped on iterations") {
		rows = ""
	}
	for row := range strings.Lines(rows) {
		fields := strings.Fields(strings.TrimPrefix(row, "**"))
		if len(fields) == 0 {
			continue
		}
		if len(fields) < 3 {
			return Solution{}, fmt.Errorf("cbc: short solution row %q", row)
		}
		i, nameErr := strconv.Atoi(strings.TrimPrefix(fields[1], "x"))
		value, ok := finite(fields[2])
		if nameErr != nil || !ok || i < 0 || i >= len(p.vars) {
			return Solution{}, fmt.Errorf("cbc: unexpected solution row %q", row)
		}
		s.Values[i] = min(max(value, 0), p.vars[i].upper)
	}
	var ceiling float64
	for i, v := range p.vars {
		s.Gain += v.gain * s.Values[i]
		ceiling += max(v.gain, 0) * v.upper
	}
	s.Bound = s.Gain
	if !strings.HasPrefix(status, "Optimal - ") {
		s.Bound = ceiling
		_, rest, _ := strings.Cut(log, "\nLower bound:")
		line, _, _ := strings.Cut(rest, "\n")
		if loss, ok := finite(strings.TrimSpace(line)); ok {
			s.Bound = max(s.Gain, min(ceiling, -loss))
		}
	}
	return s, nil
}

func finite(s string) (float64, bool) {
	f, err := strconv.ParseFloat(s, 64)
	return f, err == nil && !math.IsNaN(f) && !math.IsInf(f, 0)
}
