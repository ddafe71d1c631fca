package twophase

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/study"
)

// threeHelpers has two users who reach helpers 0 and 1, one who reaches 1 and 2, one who reaches 2, and one who reaches none.
func threeHelpers(counts ...int) cell {
	links := [][]link{{{0, 0}, {1, 50}}, {{0, 0}, {1, 50}}, {{1, 0}, {2, 50}}, {{2, 100}}, {}}
	return newCell(scenario{helpers: 3, users: len(links), videos: len(counts), baseMbps: 1}, links, counts)
}

func (p *placement) lists() [][]int {
	lists := make([][]int, len(p.held))
	for h, held := range p.held {
		for video := range held {
			if held[video] {
				lists[h] = append(lists[h], video)
			}
		}
	}
	return lists
}

func (p *placement) copies() []int {
	copies := make([]int, len(p.held[0]))
	for _, video := range slices.Concat(p.lists()...) {
		copies[video]++
	}
	return copies
}

func TestByHand(t *testing.T) {
	for name, c := range map[string]struct {
		got  *placement
		want [][]int
	}{
		"Popular": {threeHelpers(5, 3, 1).popular(2), [][]int{{0, 1}, {0, 1}, {0, 1}}},
		// Video 0 goes to helper 1 for three users, and to helper 2 for the fourth.
		"Greedy": {threeHelpers(5, 4, 3).greedy(1), [][]int{{1}, {0}, {0}}},
		// The gains are 15 for video 0 at helper 1, then 8 twice for video 1, against 5 and 6.
		"Greedy by marginal gain": {threeHelpers(5, 4, 3).marginalGreedy(1), [][]int{{1}, {0}, {1}}},
	} {
		if !reflect.DeepEqual(c.got.lists(), c.want) {
			t.Errorf("%s: got %v, want %v", name, c.got.lists(), c.want)
		}
	}
	if got := threeHelpers(5, 3, 1).popular(2).lookups; got != 6 {
		t.Errorf("Popular made %d lookups for six copies", got)
	}
}

func TestTwoPhase(t *testing.T) {
	// The first two videos pass 30% of the nine requests.
	c := threeHelpers(2, 2, 1, 1, 1, 1, 1)
	for slots, want := range map[int][]int{
		1: {3, 0, 0, 0, 0, 0, 0},
		3: {3, 3, 1, 1, 1, 0, 0},
		4: {3, 3, 1, 1, 1, 1, 1},
		7: {3, 3, 3, 3, 3, 3, 3},
	} {
		if got := c.twoPhase(slots, 0.3, edge.Random(1, "")).copies(); !slices.Equal(got, want) {
			t.Errorf("with %d slots: copies %v, want %v", slots, got, want)
		}
	}
}

func TestFuzzyDecisionKeepsItsBestRun(t *testing.T) {
	// With two videos and one slot, the best filling has helper 1 differ from both its neighbours.
	for seed := range uint64(5) {
		got := threeHelpers(9, 1).fuzzyDecision(1, 50, edge.Random(seed, ""))
		if l := got.lists(); l[0][0] == l[1][0] || l[1][0] == l[2][0] || got.lookups != 50*(3+7) {
			t.Errorf("seed %d: %v after %d lookups", seed, l, got.lookups)
		}
	}
}

func TestMeasure(t *testing.T) {
	c := threeHelpers(4)
	c.requests = []request{{user: 0}, {user: 2}, {user: 3}, {user: 4}}
	got := c.measure(func(helper, _ int) bool { return helper == 1 })
	if want := 240 * (1.0/5 + 1.0/7 + 1 + 1) / 4; got[study.Hits] != 2 || math.Abs(got[study.DownloadTime]-want) > 1e-9 {
		t.Errorf("got %v", got)
	}
}

func TestTraceHasThePapersShape(t *testing.T) {
	c, sum, video := New().base.generate(1), 0, 0
	for ; sum < 5252*3/10; video++ {
		sum += c.counts[video]
	}
	if len(c.requests) != 5252 || len(c.counts) != 3888 || slices.Min(c.counts) != 1 || c.counts[video] > 2 {
		t.Errorf("%d requests for %d videos; after the popular %d comes one with %d", len(c.requests), len(c.counts), video, c.counts[video])
	}
}

func TestProductReplicatesTheHeadAndSpreadsTheRest(t *testing.T) {
	s := New().base
	s.helpers, s.videos, s.repeats = 4, 200, 100
	p := s.generate(1).product(100, 1)
	copies := p.copies()
	if copies[0] != 4 || slices.Min(copies) != 1 || slices.Max(copies[100:]) != 1 {
		t.Errorf("copies %v", copies)
	}
}
