// Package ilptest gives tests the real solver.
package ilptest

import (
	"os"
	"testing"
	"time"

	"ravencache/sim/papers/internal/ilp"
)

// Solver returns CBC. Without it the test is skipped, or fails when CI=true.
// Solving is slow, so -short skips the test too.
func Solver(t testing.TB) *ilp.Solver {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out tests that run the solver")
	}
	s, err := ilp.Find(20*time.Second, 0)
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	}
	if err != nil {
		t.Skip(err)
	}
	return s
}
