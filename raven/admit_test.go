package raven

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestCacheAgreesWithItsCaller(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		if err := seed.Value.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.Int64Range(1, 1500).Draw(t, "capacity")
		n := newNode(capacity, policy(rapid.SampledFrom([]Policy{Raven, SWP, LRU, Highest}).Draw(t, "policy")), func(o *Options) {
			o.ReplicaShare, o.Theta = 0.25, rapid.Float64Range(-1, 1).Draw(t, "theta")
		})
		n.SetCPU(1)
		rnd := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		ladders, held := []*Ladder{ladder(1), ladder(2), ladder(3)}, map[uint64]Item{}
		ladders[2].Live = true
		evict := func(victims []Item) (freed int64) {
			for _, v := range victims {
				if held[v.Key] != v {
					t.Fatalf("victim %+v was not held", v)
				}
				delete(held, v.Key)
				freed += v.Size
			}
			return freed
		}
		for range 250 {
			l, segment, rung := ladders[rnd.IntN(3)], rnd.Int64N(20)-1, rnd.IntN(5)
			r, it := request(l, segment, rung), item(l, segment, rung)
			if rnd.IntN(4) == 0 {
				r.Ladder, it.Ladder = nil, 0
			}
			it.Size, it.Made, it.Replica = rnd.Int64N(2<<rnd.IntN(7)), rnd.IntN(4) == 0, rnd.IntN(4) == 0
			n.now = n.now.Add(time.Second)
			n.Observe(n.now, r)
			switch before := n.Used(); rnd.IntN(40) {
			case 0:
				n.Remove(it.Key)
				delete(held, it.Key)
			case 1:
				if freed := evict(n.Shrink(n.now, 30)); freed < min(30, before) {
					t.Fatalf("Shrink freed %d of %d", freed, before)
				}
			case 2:
				if n.Restore(it) {
					held[it.Key] = it
				}
			default:
				victims, ok := n.Admit(n.now, it)
				if evict(victims); ok {
					held[it.Key] = it
				} else if len(victims) > 0 || !it.Replica && before+it.Size <= capacity {
					t.Fatalf("refused %+v with %d used, evicting %v", it, before, victims)
				}
			}
			var used, replicas int64
			for _, it := range held {
				used += it.Size
				replicas += it.Size * int64(indicator(it.Replica))
			}
			if n.Used() != used || n.Len() != len(held) || used > capacity || replicas > capacity/4 {
				t.Fatalf("%d bytes in %d items; the caller holds %d in %d, %d as replicas", n.Used(), n.Len(), used, len(held), replicas)
			}
			if s := n.score(it); !(s >= 0) || math.IsInf(s, 0) {
				t.Fatalf("score of %+v is %v", it, s)
			}
		}
		for key, want := range held {
			if got, _ := n.Get(key); got != want {
				t.Fatalf("Get = %+v, want %+v", got, want)
			}
		}
	})
}

func TestLRUEvictsInOrderAndRefreshesSources(t *testing.T) {
	n, l := newNode(3, policy(Highest)), ladder(1)
	for s := range int64(3) {
		n.serve(request(l, s, 3), item(l, s, 3))
	}
	n.Observe(n.now, request(l, 0, 1))
	victims, _ := n.Admit(n.now, Item{Key: 9, Size: 2})
	if want := []Item{item(l, 1, 3), item(l, 2, 3)}; !slices.Equal(victims, want) {
		t.Errorf("victims = %v, want %v", victims, want)
	}
}

func TestAdmissionRefusesOrEvictsSeveral(t *testing.T) {
	for _, p := range []Policy{Raven, SWP} {
		n, hot, warm, cold := newNode(4, policy(p)), ladder(1), ladder(2), ladder(3)
		for range 5 {
			n.watch(warm, 4, 0)
		}
		n.watch(cold, 4, 0)
		if n.holds(item(cold, 0, 0)) || n.Len() != 4 {
			t.Errorf("%s: one visit displaced five", p)
		}
		for range 60 {
			n.Observe(n.now, request(hot, 0, 0))
		}
		large := item(hot, 0, 0)
		large.Size = 3
		if victims, ok := n.Admit(n.now, large); !ok || len(victims) != 3 {
			t.Errorf("%s: ok = %v with %d victims, want 3", p, ok, len(victims))
		}
	}
}

func TestThetaWeighsSize(t *testing.T) {
	for theta, want := range map[float64]float64{0: 1, -1: 0.25, 0.5: 2} {
		n, l := newNode(100, func(o *Options) { o.Theta = theta }), ladder(1)
		n.watch(l, 1, 0)
		small, large := item(l, 5, 0), item(l, 5, 0)
		large.Size = 4
		near(t, "score of four times the size", n.score(large)/n.score(small), want, 1e-9)
	}
}

func TestFloodOfUniqueURLsTakesLittleRoom(t *testing.T) {
	n := newNode(120)
	var kept []Item
	for round := range uint64(200) {
		l := ladder(1 + round%10)
		n.plain(l.ID)
		n.serve(request(l, -1, 2), item(l, -1, 2))
		n.watch(l, 10, 2)
		n.plain(1000 + round) // objects that do come back, as a flood's do not
		n.plain(1000 + round)
		n.Remove(1000 + round)
		if round < 10 {
			kept = append(kept, Item{Key: l.ID}, item(l, -1, 2))
		}
	}
	flood := func(from, to uint64) (segmentsLeft float64) {
		for i := from; i < to; i++ {
			if n.plain(1e6 + i); i%50 == 0 {
				n.plain(1 + i/50%10)
			}
		}
		for i := range int64(100) {
			segmentsLeft += indicator(n.holds(item(ladder(uint64(1+i/10)), i%10, 2)))
		}
		return segmentsLeft
	}
	// The flood's first objects look like those before it, and get some room.
	early := flood(0, 500)
	above(t, "segments left of 100", early, 50)
	near(t, "segments left much later", flood(500, 80_000), early, 0)
	for _, it := range kept {
		if !n.holds(it) {
			t.Errorf("lost %+v", it)
		}
	}
}

func TestPlainObjectsCacheAboutAsWellAsUnderLRU(t *testing.T) {
	const requests = 10_000
	for name, pattern := range map[string]func(rnd *rand.Rand, i uint64) uint64{
		"Zipf":               func(rnd *rand.Rand, _ uint64) uint64 { return uint64(math.Pow(5000, rnd.Float64())) },
		"moving window":      func(rnd *rand.Rand, i uint64) uint64 { return i/5 + uint64(rnd.ExpFloat64()*60) },
		"twice each":         func(_ *rand.Rand, i uint64) uint64 { return i/300*150 + i%150 },
		"five times each":    func(_ *rand.Rand, i uint64) uint64 { return i/750*150 + i%150 },
		"working sets":       func(rnd *rand.Rand, i uint64) uint64 { return i/2000*1000 + rnd.Uint64N(180) },
		"heavy-tailed reuse": func(rnd *rand.Rand, i uint64) uint64 { return 1e6 + i/2 - uint64(math.Pow(10_000, rnd.Float64())) },
	} {
		var misses [2]float64
		for i, p := range []Policy{Raven, LRU} {
			n, rnd := newNode(200, policy(p)), rand.New(rand.NewPCG(1, 1))
			for r := range uint64(requests) {
				misses[i] += indicator(!n.plain(pattern(rnd, r)))
			}
		}
		t.Logf("%s: %.3f of LRU's misses", name, misses[0]/misses[1])
		if misses[0] > 1.03*misses[1] {
			t.Errorf("%s: %v misses, against LRU's %v", name, misses[0], misses[1])
		}
	}
}

func TestOneHotSegmentDeepInATitleGetsIn(t *testing.T) {
	n, film := newNode(10), ladder(1)
	film.Segments = 4000
	for range 50 {
		n.watch(ladder(2), 10, 0)
	}
	for range 30 {
		n.serve(request(film, 3000, 0), item(film, 3000, 0))
	}
	if !n.holds(item(film, 3000, 0)) {
		t.Error("still refused after 30 requests")
	}
}

func TestObserveDoesNotAllocate(t *testing.T) {
	n, l := newNode(100), ladder(1)
	n.watch(l, 50, 1)
	n.plain(7)
	if got := testing.AllocsPerRun(1, func() {
		for i := range 2000 {
			n.now = n.now.Add(time.Second)
			n.Observe(n.now, request(l, int64(i%50), i%4))
			n.Observe(n.now, Request{Key: uint64(i)})
		}
	}); got != 0 {
		t.Errorf("%v allocations", got)
	}
}

func TestTitlesAreBoundedAndThePopularStay(t *testing.T) {
	n, hot := newNode(10), ladder(1)
	for range 10 {
		n.watch(hot, 5, 0)
	}
	for id := range uint64(maxTitles + 5000) {
		n.Describe(&Ladder{ID: 2 + id})
	}
	if got := len(n.demand.titles.byID); got != maxTitles {
		t.Errorf("%d titles, want %d", got, maxTitles)
	}
	if top := n.Top(n.now, 5); len(top) != 1 || top[0].Title != hot.Title {
		t.Errorf("Top = %v", top)
	}
}

func TestConcurrentUse(t *testing.T) {
	shared := newNode(50)
	var group sync.WaitGroup
	for id := range uint64(4) {
		group.Go(func() {
			n, l := *shared, ladder(1+id)
			for range 20 {
				n.watch(l, 30, int(id))
				n.WantsReplica(n.now, request(l, 9, 0))
				n.SetThroughput(n.now, []Throughput{{3000, 1}}, nil)
				n.Top(n.now, 3)
				if err := n.Merge(n.now, n.Digest(n.now, 500)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	if shared.Used() != 50 {
		t.Errorf("Used = %d, want 50", shared.Used())
	}
}

func TestValidate(t *testing.T) {
	if err := newNode(1).options.Validate(); err != nil {
		t.Error(err)
	}
	for i, change := range []func(*Options){
		policy("fifo"), func(o *Options) { o.Capacity = 0 }, func(o *Options) { o.Theta = math.NaN() },
		func(o *Options) { o.Alpha = 0 }, func(o *Options) { o.Beta = -1 },
		func(o *Options) { o.ReplicaShare = 1.1 }, func(o *Options) { o.HalfLife = -1 },
	} {
		o := newNode(1).options
		if change(&o); o.Validate() == nil {
			t.Errorf("case %d is accepted", i)
		}
	}
}
