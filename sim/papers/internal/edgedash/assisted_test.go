package edgedash

import (
	"math"
	"testing"

	"ravencache/sim/papers/internal/edge"
)

func small() workload {
	s := New().base
	s.videos, s.views = 2, 20
	return s.generate(1, 100)
}

func TestAlgorithm1(t *testing.T) {
	a := newAssisted(small().Setup, 0.1, 2)
	for _, c := range []struct {
		why                 string
		node, segment, rung int
		want                edge.Outcome
	}{
		{"line 6 fetches the top rung", 0, 0, 1, edge.Outcome{Source: 4, Miss: true}},
		{"line 2 transcodes each time", 0, 0, 1, edge.Outcome{Source: 4}},
		{"line 2 for the top rung", 0, 0, 4, edge.Outcome{Source: 4, Encoder: edge.None}},
		{"line 4 encodes at the holder", 1, 0, 1, edge.Outcome{Source: 4}},
		{"line 3 has the opening segment", 1, 0, 1, edge.Outcome{Node: 1, Source: 1, Encoder: edge.None}},
		{"but only at that rung", 1, 0, 0, edge.Outcome{Source: 4}},
		{"a later segment", 0, 2, 1, edge.Outcome{Source: 4, Miss: true}},
		{"line 4", 1, 2, 1, edge.Outcome{Source: 4}},
		{"which has not kept it", 1, 2, 1, edge.Outcome{Source: 4}},
	} {
		if got := a.Serve(edge.Request{Node: c.node, Segment: c.segment, Rung: c.rung}); got != c.want {
			t.Fatalf("%s: got %+v, want %+v", c.why, got, c.want)
		}
	}
}

func TestWait(t *testing.T) {
	// Four seconds are 20 Mbit at 1080p and 12 at 720p. Eight cores make three such 720p streams, so ten make one in 1067 ms.
	for o, want := range map[edge.Outcome][2]float64{
		{Source: 3, Encoder: edge.None}:                      {0, 0},
		{Source: 4, Miss: true}:                              {20 + 20, 1066.7},
		{Node: 1, Source: 4, Encoder: 1}:                     {10 + 12, 1066.7},
		{Node: 1, Source: 4}:                                 {10 + 20, 1066.7},
		{Node: 1, Source: 3, Encoder: edge.None, Miss: true}: {20 + 12 + 10 + 12, 0},
	} {
		if network, encoding := small().wait(edge.Request{Rung: 3}, o); network != want[0] || math.Abs(encoding-want[1]) > 0.1 {
			t.Errorf("%+v waits %v and %v, want %v", o, network, encoding, want)
		}
	}
}

func TestViewersWatchWholeVideos(t *testing.T) {
	w := small()
	var starts, ends int
	for i, r := range w.requests {
		if r.Segment == 0 {
			starts++
		}
		if r.Segment == w.Segments(r.Video)-1 {
			ends++
		}
		if n := w.Segments(r.Video); n < 45 || n > 120 || i > 0 && r.At < w.requests[i-1].At {
			t.Fatalf("request %d is out of order, or its video has %d segments", i, n)
		}
	}
	if starts != 20 || ends != 20 {
		t.Errorf("%d starts and %d ends", starts, ends)
	}
}
