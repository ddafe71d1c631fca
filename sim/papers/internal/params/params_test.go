package params

import (
	"slices"
	"strings"
	"testing"
)

type settings struct {
	n    int
	f    float64
	list []float64
}

func (s *settings) params() []Param {
	return []Param{Int("n", &s.n, 1, 9, "a count"), Float("f", &s.f, -1, 1, "a weight"), List("xs", &s.list, 0, 100, "points")}
}

func TestApply(t *testing.T) {
	var s settings
	if err := Apply(s.params(), []string{"n=2", "f = -0.5", "xs=3, 1,3", "n=4"}); err != nil {
		t.Fatal(err)
	}
	if s.n != 4 || s.f != -0.5 || !slices.Equal(s.list, []float64{1, 3}) {
		t.Errorf("got %+v", s)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for pair, want := range map[string]string{
		"n":                               "KEY=VALUE",
		"m=1":                             "xs=5: points",
		"n=0":                             "from 1 to 9",
		"n=1.5":                           "whole number",
		"f=NaN":                           "from -1 to 1",
		"xs=":                             "commas",
		"xs=1,101":                        "from 0 to 100",
		"xs=1" + strings.Repeat(",1", 64): "at most 64",
	} {
		s := settings{n: 1, list: []float64{5}}
		if err := Apply(s.params(), []string{pair}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q in it", pair, err, want)
		}
		if s.n != 1 || s.f != 0 || len(s.list) != 1 {
			t.Errorf("%s changed the settings to %+v", pair, s)
		}
	}
}

func FuzzApply(f *testing.F) {
	for _, seed := range []string{"n=3", "f=1e-3", "xs=1,2", "=", "f=Inf"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, pair string) {
		s := settings{n: 1, list: []float64{5}}
		if Apply(s.params(), []string{pair}) != nil {
			return
		}
		var again settings
		for i, p := range s.params() {
			if err := Apply(again.params(), []string{p.Key + "=" + p.Value()}); err != nil || again.params()[i].Value() != p.Value() {
				t.Errorf("%s=%s does not read back: %v", p.Key, p.Value(), err)
			}
		}
	})
}
