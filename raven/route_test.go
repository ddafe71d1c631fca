package raven

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestRoute(t *testing.T) {
	const ms = time.Millisecond
	cost := func(from, _ int) float64 {
		if from == 4 {
			return math.Inf(1)
		}
		return float64(from)
	}
	source := func(rungs uint64, cpu float64, rtt time.Duration) NodeView { return NodeView{rungs, rungs, cpu, rtt} }
	for name, c := range map[string]struct {
		nodes []NodeView
		want  Decision
	}{
		"local copy":                       {[]NodeView{{Copies: 0b10}, {Copies: 0b10}}, Decision{LocalCopy, 0, 1}},
		"nearest copy before transrating":  {[]NodeView{source(0b100, 8, 0), {Copies: 0b10, RTT: 9 * ms}, {Copies: 0b10, RTT: ms}}, Decision{PeerCopy, 2, 1}},
		"closest local source":             {[]NodeView{source(0b1101, 3, 0), source(0b100, 8, ms)}, Decision{LocalTransrate, 0, 2}},
		"busy here, so the peer encodes":   {[]NodeView{source(0b100, 1, 0), source(0b1000, 3, ms)}, Decision{PeerTransrate, 1, 3}},
		"more CPU here":                    {[]NodeView{{FreeCPU: 5}, source(0b100, 4, ms)}, Decision{PeerSource, 1, 2}},
		"equal CPU leaves it to the peer":  {[]NodeView{{FreeCPU: 4}, source(0b100, 4, ms)}, Decision{PeerTransrate, 1, 2}},
		"nearest peer that can":            {[]NodeView{{}, source(0b100, 1, ms), source(0b100, 2, 9*ms), source(0b1000, 3, 5*ms)}, Decision{PeerTransrate, 3, 3}},
		"no CPU":                           {[]NodeView{source(0b100, 1, 0), source(0b100, 1, ms)}, Decision{Origin, 0, 1}},
		"edge-made copies are not sources": {[]NodeView{{Copies: 0b100, FreeCPU: 8}}, Decision{Origin, 0, 1}},
		"never upwards":                    {[]NodeView{source(0b1, 8, 0)}, Decision{Origin, 0, 1}},
		"impossible at any budget":         {[]NodeView{source(0b10000, math.Inf(1), 0)}, Decision{Origin, 0, 1}},
		"no nodes":                         {nil, Decision{Origin, 0, 1}},
	} {
		s := Situation{Rung: 1, Nodes: c.nodes, Cost: cost}
		if got := Route(s); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
		if n := testing.AllocsPerRun(1, func() { Route(s) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
	for _, rung := range []int{-1, 63, 64} {
		if got := Route(Situation{Rung: rung, Nodes: []NodeView{source(1, 8, 0)}, Cost: cost}); got.Kind != Origin {
			t.Errorf("rung %d: got %v", rung, got.Kind)
		}
	}
}

func TestHomesFollowWeightsAndMoveOnlyToANewcomer(t *testing.T) {
	const places = 40_000
	members := []Member{{1, 1}, {2, 2}, {3, 5}, {4, 0}}
	grown, reversed := append(slices.Clone(members), Member{5, 2}), slices.Clone(members)
	slices.Reverse(reversed)
	var shares [4]float64
	var moved float64
	for i := range int64(places) {
		place := Place(uint64(i%100), i/100)
		home := Home(place, members)
		shares[home] += 1.0 / places
		if reversed[Home(place, reversed)] != members[home] {
			t.Fatal("the order of members matters")
		}
		if after := Home(place, grown); after == 4 {
			moved += 1.0 / places
		} else if after != home {
			t.Fatal("a place moved between old members")
		}
	}
	for i, m := range members {
		near(t, "share", shares[i], m.Weight/8, 0.01)
	}
	near(t, "moved", moved, 0.2, 0.01)
	if Home(1, nil) != -1 || Home(1, []Member{{7, 0}}) != 0 {
		t.Error("want -1 without members, and a weightless member when it is alone")
	}
}

// Nodes of different releases and processors must agree on homes.
func TestPlacementNeverChanges(t *testing.T) {
	var sum uint64
	for i := range int64(10_000) {
		place := Place(42, i)
		near(t, "exponential", exponential(place), -math.Log(float64(place>>11|1)/(1<<53)), 1e-7)
		sum = mix(sum ^ math.Float64bits(exponential(place)) ^ uint64(Home(place, []Member{{1, 1}, {2, 3}, {3, 0.7}})))
	}
	if sum != 0xf07e018346bcd7c1 {
		t.Errorf("checksum of placements = %#x", sum)
	}
}
