package ilp

import (
	"math"
	"testing"
)

func twoVariables() *Program {
	var p Program
	p.Integer(2, 3)
	p.Integer(3, 1)
	return &p
}

func TestRead(t *testing.T) {
	const rows, log = "\n  0 x0  2  -2\n", "Result\nLower bound:   -5.5\n"
	for _, c := range []struct {
		answer, log string
		gain, bound float64
	}{
		{"Optimal - objective value -4" + rows, log, 4, 4},
		{"Optimal (within gap tolerance) - objective value -4" + rows, log, 4, 5.5},
		{"Stopped on time - objective value -4" + rows, log, 4, 5.5},
		{"Stopped on time - objective value -4" + rows, "", 4, 9},
		{"Stopped on time (no integer solution - continuous used) - objective value -5.5" + rows, log, 0, 5.5},
		{"Stopped on iterations - objective value -4" + rows, "", 0, 9},
	} {
		if s, err := twoVariables().read(c.answer, c.log); err != nil || s.Gain != c.gain || s.Bound != c.bound {
			t.Errorf("%q: got %+v, %v", c.answer, s, err)
		}
	}
	for _, answer := range []string{"", "Infeasible - objective value 0", "Optimal - \n0 x2 1 0", "Optimal - \n0 x0 nan 0", "Optimal - \n0 x0"} {
		if _, err := twoVariables().read(answer, ""); err == nil {
			t.Errorf("%q was accepted", answer)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("Optimal - objective value -4\n 0 x0 2 -2\n", "")
	f.Add("Stopped on time\n** 1 x1 1e9 0\n", "\nLower bound: -5\n")
	f.Fuzz(func(t *testing.T, answer, log string) {
		s, err := twoVariables().read(answer, log)
		if err == nil && (math.IsNaN(s.Gain) || s.Gain < 0 || s.Bound < s.Gain || s.Bound > 9) {
			t.Errorf("got %+v", s)
		}
	})
}
