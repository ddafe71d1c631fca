package ravenpaper

import (
	"math"
	"slices"
	"testing"
	"time"

	"ravencache/sim/papers/internal/edge"
)

func twoNodes(megabytes int64, cpu float64) *published {
	l := edge.WholeVideos(ladder(), 5*time.Minute, 3)
	s := edge.Setup{Library: l, Nodes: 2, Capacity: megabytes * 1e6, CPU: cpu, Cost: edge.MeasuredCost(l.Rungs)}
	quality := []float64{0.4, 0.3, 0.2, 0.1}
	return newPublished(s, []float64{0.6, 0.3, 0.1}, [][]float64{quality, quality}, 1, 1)
}

func TestProfits(t *testing.T) {
	p, r := twoNodes(0, 1), edge.Request{Video: 1, Rung: 2}
	weighted := twoNodes(0, 1)
	weighted.alpha, weighted.beta = 3, 7
	for name, c := range map[string]struct{ got, want float64 }{
		"direct":                  {p.directProfit(r), 0.3 * 0.2 / (2.0 / 3)},
		"indirect":                {p.indirectProfit(r, 1), 0.3 * 0.9 / (2.0/3 + 1.0/7 + 1.0/12)},
		"CPU for one rung":        {p.indirectProfit(r, 0.2), 0.3 * 0.5 / (2.0/3 + 1.0/7)},
		"CPU for none":            {p.indirectProfit(r, 0.1), p.directProfit(r)},
		"weights of size and CPU": {weighted.indirectProfit(r, 0.2), 0.3 * 0.5 / 3},
	} {
		if math.Abs(c.got-c.want) > 1e-12 {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestAlgorithm1(t *testing.T) {
	p := twoNodes(10000, 0.4)
	for _, c := range []struct {
		why               string
		node, video, rung int
		holder, source    int
		encoder           int
		miss              bool
	}{
		{"line 20", 0, 0, 3, 0, 3, edge.None, true},
		{"line 4", 0, 0, 3, 0, 3, edge.None, false},
		{"line 6", 1, 0, 3, 0, 3, edge.None, false},
		{"line 6 keeps no second copy", 1, 0, 3, 0, 3, edge.None, false},
		{"line 8, which takes 1/10", 0, 0, 0, 0, 3, 0, false},
		{"line 12, although the viewer's node has more CPU; 1/6", 1, 0, 1, 0, 3, 0, false},
		{"a peer's copy before a local transcode", 0, 0, 1, 1, 1, edge.None, false},
		{"line 16; 1/3", 1, 0, 2, 0, 3, 1, false},
		{"another video", 0, 1, 3, 0, 3, edge.None, true},
		{"no CPU anywhere", 1, 1, 2, 1, 2, edge.None, true},
	} {
		want := edge.Outcome{Node: c.holder, Source: c.source, Encoder: c.encoder, Miss: c.miss}
		if got := p.Serve(edge.Request{Node: c.node, Video: c.video, Rung: c.rung}); got != want {
			t.Fatalf("%s: got %+v, want %+v", c.why, got, want)
		}
	}
}

func TestAlgorithm2(t *testing.T) {
	// The cache holds video 2 at 360p (profit 0.12) and is offered video 0 at 1080p, whose direct profit
	// is 0.06 and whose indirect profit is 0.6 / 1.6.
	for cpu, want := range map[float64]edge.Holdings{0: {0, 0, 0b1}, 1: {0b1000, 0, 0}} {
		p := twoNodes(150, cpu)
		p.Serve(edge.Request{Video: 2})
		if p.Serve(edge.Request{Rung: 3}); !slices.Equal(p.holds[0], want) {
			t.Errorf("with CPU %v the cache holds %04b, want %04b", cpu, p.holds[0], want)
		}
	}
}

func TestRadio(t *testing.T) {
	c := New().base.cell
	// At 100 m the loss is 73.4 + 22.7 + 18.83 dB and the noise -91.99 dBm: an SNR of 23.06 dB on 1 MHz.
	if loss, kbps := c.pathLoss(100), c.throughput(100); math.Abs(loss-114.93) > 0.01 || math.Abs(kbps-7667) > 2 {
		t.Errorf("%v dB, %v kbit/s", loss, kbps)
	}
	if got := qualityShares(ladder(), []float64{10, 1199, 1200, 9000}); !slices.Equal(got, []float64{0.5, 0.25, 0, 0.25}) {
		t.Errorf("shares %v", got)
	}
	spread, stated := c, c
	stated.radius = 5000
	var near, far []float64
	for seed := range uint64(50) {
		near, far = append(near, spread.drop(edge.Random(seed, ""))...), append(far, stated.drop(edge.Random(seed, ""))...)
	}
	if a, b := qualityShares(ladder(), near), qualityShares(ladder(), far); slices.Min(a) < 0.08 || b[0] < 0.98 {
		t.Errorf("shares %v in our cell and %v in the paper's", a, b)
	}
}
