package edge

import (
	"math"
	"testing"
	"time"

	"ravencache/sim/papers/internal/study"
)

// threeNodes has rungs of 1, 2 and 3 bytes. A transcode costs the size of its output, and lasts a minute.
// Node 2 is nearer to node 0 than node 1 is.
func threeNodes(capacity int64, cpu float64) Setup {
	rungs := []Rung{{400, 360, 1}, {800, 480, 2}, {1200, 720, 3}}
	return Setup{
		Library: WholeVideos(rungs, time.Minute, 4), Nodes: 3, Capacity: capacity, CPU: cpu,
		Cost:     func(_, to int) float64 { return float64(to + 1) },
		Distance: func(a, b int) float64 { return float64(5 - a - b) },
	}
}

type step struct {
	why                       string
	second, node, video, rung int
	want                      Outcome
}

func play(t *testing.T, s Scheme, steps []step) {
	t.Helper()
	for _, c := range steps {
		r := Request{At: time.Duration(c.second) * time.Second, Node: c.node, Video: c.video, Rung: c.rung}
		if got := s.Serve(r); got != c.want {
			t.Fatalf("%s: got %+v, want %+v", c.why, got, c.want)
		}
	}
}

func TestLRU(t *testing.T) {
	c := newLRU(threeNodes(0, 0).Library, 5)
	c.Use(0, 0)
	c.Use(1, 1)
	c.Use(2, 1)
	c.Use(0, 0)
	c.Use(3, 2) // needs the room of both rung-1 objects
	if !c.Has(0, 0) || c.Has(1, 1) || c.Has(2, 1) || !c.Has(3, 2) || c.free != 1 {
		t.Errorf("holds %v with %d free", c.Holdings, c.free)
	}
	small := newLRU(threeNodes(0, 0).Library, 2)
	small.Use(0, 0)
	if small.Use(1, 2); small.Has(1, 2) || !small.Has(0, 0) {
		t.Errorf("an object that cannot fit changed the cache: %v", small.Holdings)
	}
}

func TestJCCP(t *testing.T) {
	play(t, NewJCCP(threeNodes(100, 2)), []step{
		{"empty caches", 0, 1, 0, 2, Outcome{1, 2, None, true}},
		{"local copy", 1, 1, 0, 2, Outcome{1, 2, None, false}},
		{"a peer's copy", 2, 2, 0, 2, Outcome{1, 2, None, false}},
		{"the nearer of two copies", 3, 0, 0, 2, Outcome{2, 2, None, false}},
		{"local transcode", 4, 1, 0, 1, Outcome{1, 2, 1, false}},
		{"local transcode before a peer's copy", 5, 0, 0, 1, Outcome{0, 2, 0, false}},
		{"no local CPU, so the peer that has some", 6, 0, 0, 0, Outcome{2, 2, 2, false}},
		{"another video", 7, 1, 1, 2, Outcome{1, 2, None, true}},
		{"the holder is busy, so the viewer's node", 8, 2, 1, 0, Outcome{1, 2, 2, false}},
		{"nobody has CPU", 9, 0, 1, 1, Outcome{0, 1, None, true}},
		{"CPU is back; the closest higher rung", 65, 0, 1, 0, Outcome{0, 1, 0, false}},
	})
}

func TestJCCPEncodesWhereMostCPUIsFree(t *testing.T) {
	play(t, NewJCCP(threeNodes(100, 3)), []step{
		{"fill", 0, 1, 0, 2, Outcome{1, 2, None, true}},
		{"fill", 0, 1, 1, 2, Outcome{1, 2, None, true}},
		{"a tie goes to the holder", 1, 0, 0, 0, Outcome{1, 2, 1, false}},
		{"the holder could, but has less", 2, 0, 1, 0, Outcome{1, 2, 0, false}},
	})
}

func TestBaselinesLackWhatTheyShould(t *testing.T) {
	s := threeNodes(100, 9)
	for _, c := range []struct {
		name             string
		scheme           Scheme
		atPeer, lowerOne Outcome
	}{
		{"CachePro", NewCachePro(s), Outcome{1, 2, None, true}, Outcome{0, 2, 0, false}},
		{"CoCache", NewCoCache(s), Outcome{0, 2, None, false}, Outcome{0, 1, None, true}},
		{"store-and-forward", NewStoreAndForward(s), Outcome{1, 2, None, true}, Outcome{0, 1, None, true}},
	} {
		play(t, c.scheme, []step{
			{c.name, 0, 0, 0, 2, Outcome{0, 2, None, true}}, {c.name, 1, 1, 0, 2, c.atPeer}, {c.name, 2, 0, 0, 1, c.lowerOne},
		})
	}
}

func TestHighestOnly(t *testing.T) {
	play(t, NewHighestOnly(threeNodes(3, 2)), []step{
		{"fetches the top rung for a low one", 0, 0, 0, 0, Outcome{0, 2, 0, true}},
		{"has not kept the low one", 1, 1, 0, 0, Outcome{0, 2, 0, false}},
		{"the holder is busy", 2, 1, 0, 1, Outcome{0, 2, 1, false}},
		{"both are busy", 3, 1, 0, 0, Outcome{1, 0, None, true}},
		{"the top rung needs no CPU, and has one copy", 4, 1, 0, 2, Outcome{0, 2, None, false}},
		{"evicts it", 5, 0, 1, 2, Outcome{0, 2, None, true}},
		{"gone", 6, 1, 0, 2, Outcome{1, 2, None, true}},
	})
}

func TestTableOneJobsFitExactly(t *testing.T) {
	rungs := []Rung{{Height: 360}, {Height: 480}, {Height: 1080}}
	for source, want := range map[int]int{1: 14, 2: 10} {
		p, n := NewProcessors(Setup{Library: WholeVideos(rungs, time.Minute, 1), Nodes: 1, CPU: 1, Cost: MeasuredCost(rungs)}), 0
		for ; p.Fits(Request{}, 0, source); n++ {
			p.Transcode(Request{}, 0, source, 0)
		}
		if n != want {
			t.Errorf("%d jobs from %dp, want %d", n, rungs[source].Height, want)
		}
	}
}

func TestTally(t *testing.T) {
	s := threeNodes(0, 2)
	var tally Tally
	tally.Add(s, Request{Rung: 0}, Outcome{0, 2, 0, true})
	tally.Add(s, Request{At: time.Minute, Rung: 2}, Outcome{1, 2, None, false})
	// One CPU-minute of the 3 nodes x 2 x 2 minutes; three bytes fetched for four delivered.
	got := tally.Sample(s)
	if got[study.HitRatio] != 50 || got[study.OriginShare] != 75 || math.Abs(got[study.CPUUse]-100.0/12) > 1e-9 {
		t.Errorf("got %v", got)
	}
	for o, want := range map[Outcome]float64{{}: 1, {Node: 1}: 10, {Miss: true}: 100, {Node: 1, Miss: true}: 110} {
		if got := Latency(Request{}, o, 1, 10, 100); got != want {
			t.Errorf("%+v takes %v, want %v", o, got, want)
		}
	}
}

func TestZipfAndPoisson(t *testing.T) {
	const n = 20000
	z, rng := NewZipf(3, 1), Random(1, "test")
	var counts [3]float64
	var elapsed time.Duration
	for range n {
		counts[z.Draw(rng)]++
		elapsed += Gap(rng, 8)
	}
	for rank, want := range []float64{6.0 / 11, 3.0 / 11, 2.0 / 11} {
		if math.Abs(z.P[rank]-want) > 1e-12 || math.Abs(counts[rank]/n-want) > 0.01 {
			t.Errorf("rank %d has probability %v and share %v, want %v", rank, z.P[rank], counts[rank]/n, want)
		}
	}
	if mean := elapsed.Minutes() / n; math.Abs(mean-8) > 0.2 {
		t.Errorf("mean gap %v", mean)
	}
}
