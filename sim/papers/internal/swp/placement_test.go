package swp

import (
	"math"
	"slices"
	"testing"
)

func four() library { return library{[]float64{0.4, 0.3, 0.2, 0.1}, []int{5, 2, 3, 1}, 6} }

func TestProactive(t *testing.T) {
	// At 0 the first takes five units, and only the last still fits. At -1 the order is 1, 3, 0, 2, and 0 does not fit.
	for theta, want := range map[float64]placement{0: {true, false, false, true}, -1: {false, true, true, true}} {
		if got := four().proactive(theta); !slices.Equal(got, want) {
			t.Errorf("at %v: got %v, want %v", theta, got, want)
		}
	}
}

func TestReactive(t *testing.T) {
	// Content 0 needs the room of both 1 and 2. It is worth less than their sum at 0, and more at 1.
	for theta, want := range map[float64]placement{0: {false, true, true, false}, 1: {true, false, false, false}} {
		if got, hits := four().reactive(theta, []int{1, 2, 1, 0}); !slices.Equal(got, want) || hits != 1 {
			t.Errorf("at %v: got %v and %d hits, want %v", theta, got, hits, want)
		}
	}
}

func TestEquations(t *testing.T) {
	cached := placement{true, false, false, true}
	if hits, cost := four().hitRatio(cached), four().cost(cached, 1, 10); hits != 0.5 || math.Abs(cost-(2+6+6+0.1)) > 1e-12 {
		t.Errorf("hit ratio %v, cost %v", hits, cost)
	}
}

func TestNoPlacementBeatsTheKnapsack(t *testing.T) {
	const n = 10
	for seed := range uint64(20) {
		p := New()
		p.contents, p.capacity, p.requests = n, 5+3*int(seed), 1
		l, _ := p.generate(seed, 0.7)
		most, least := 0.0, math.Inf(1)
		for set := range 1 << n {
			cached := make(placement, n)
			for m := range cached {
				cached[m] = set>>m&1 == 1
			}
			if l.used(cached) <= l.capacity {
				most, least = max(most, l.hitRatio(cached)), min(least, l.cost(cached, 1, 10))
			}
		}
		byHits, byCost := l.knapsack(l.weighted(0)), l.knapsack(l.weighted(1))
		if math.Abs(l.hitRatio(byHits)-most) > 1e-12 || math.Abs(l.cost(byCost, 1, 10)-least) > 1e-9 || max(l.used(byHits), l.used(byCost)) > l.capacity {
			t.Errorf("seed %d: %v and %v; brute force has %v hits and cost %v", seed, byHits, byCost, most, least)
		}
	}
}

func TestProductLearnsWhatIsPopular(t *testing.T) {
	p := New()
	p.contents, p.capacity, p.requests = 100, 100, 3000
	l, requests := p.generate(1, 1)
	cached, _ := l.product(0, requests, 1)
	if !cached[0] || l.used(cached) > l.capacity || l.cost(cached, 1, 10) > 1.15*l.cost(l.knapsack(l.weighted(1)), 1, 10) {
		t.Errorf("it holds %v", cached)
	}
}

func (l library) used(cached placement) (units int) {
	for m, size := range l.sizes {
		if cached[m] {
			units += size
		}
	}
	return units
}
