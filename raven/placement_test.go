package raven

import (
	"slices"
	"testing"
)

func peerCost(price float64) func(*Options) { return func(o *Options) { o.PeerCost = price } }

// pair is two nodes that hear of all of each other's requests.
type pair struct{ a, b *node }

func newPair(capacity int64, changes ...func(*Options)) pair {
	p := pair{newNode(capacity, changes...), newNode(capacity, changes...)}
	p.a.SetNodes(2)
	p.b.SetNodes(2)
	return p
}

func (p pair) watch(t *testing.T, at *node, l *Ladder, rung int) {
	t.Helper()
	other := p.a
	if at == p.a {
		other = p.b
	}
	at.watch(l, 5, rung)
	other.now = at.now
	if err := other.Merge(other.now, at.Digest(at.now, 1000)); err != nil {
		t.Fatal(err)
	}
}

func replicaOf(it Item) Item {
	it.Replica = true
	return it
}

func TestACopyIsWorthWhatItSaves(t *testing.T) {
	scores := map[float64][2]float64{}
	for _, price := range []float64{0, 0.3} {
		p, l := newPair(0, peerCost(price)), ladder(1)
		for i := range 400 {
			p.watch(t, []*node{p.a, p.b, p.b, p.b}[i%4], l, 0)
		}
		near(t, "local share", p.a.Explain(p.a.now, item(l, 0, 0)).LocalShare, 0.25, 0.02)
		scores[price] = [2]float64{p.a.score(item(l, 0, 0)), p.a.score(replicaOf(item(l, 0, 0)))}
	}
	demand := scores[0][0]
	near(t, "a replica where peer bytes are free", scores[0][1], 0, 0)
	near(t, "the main copy", scores[0.3][0]/demand, 0.25+0.75*0.7, 0.01)
	near(t, "a replica", scores[0.3][1]/demand, 0.25*0.3, 0.01)
}

func TestLocalSharesFollowRungsAndTitles(t *testing.T) {
	p, everywhere, regional := newPair(0), ladder(1), ladder(2)
	for range 300 {
		p.watch(t, p.a, everywhere, 3)
		p.watch(t, p.b, everywhere, 0)
	}
	share := func(l *Ladder, rung int) float64 { return p.a.Explain(p.a.now, item(l, 0, rung)).LocalShare }
	near(t, "the rung of its own cell", share(everywhere, 3), 1, 0.1)
	near(t, "the rung of the other cell", share(everywhere, 0), 0, 0.1)

	p = newPair(0)
	p.a.Describe(ladder(3))
	for range 300 {
		p.watch(t, p.a, regional, 1)
		p.watch(t, p.b, ladder(3), 1)
	}
	near(t, "a title of its own cell", share(regional, 1), 1, 0.1)
	near(t, "a title of the other cell", share(ladder(3), 1), 0, 0.1)
}

func TestBeforeAnyViewerTheRadioGivesTheLocalShare(t *testing.T) {
	n, l := newNode(1), ladder(1)
	n.Describe(l)
	n.SetThroughput(n.now, []Throughput{{9000, 10}, {600, 30}}, nil)
	n.SetOwnThroughput([]Throughput{{9000, 10}}, nil)
	near(t, "the top rung", n.Explain(n.now, item(l, 0, 3)).LocalShare, 1, 0.2)
	near(t, "the lowest", n.Explain(n.now, item(l, 0, 0)).LocalShare, 0, 0.05)
}

func TestAPassedRequestIsNotCountedTwice(t *testing.T) {
	p, passed, other := newPair(0), ladder(1), ladder(2)
	p.a.Describe(other)
	for range 300 {
		p.watch(t, p.b, other, 0)
		for s := range int64(5) {
			r := request(passed, s, 0)
			r.FromPeer = true
			p.a.Observe(p.a.now, r)
		}
		p.watch(t, p.b, passed, 0)
	}
	near(t, "popularity", p.a.Explain(p.a.now, item(passed, 0, 0)).Popularity, 0.5, 0.03)
}

// busyAndIdle is a node that is full of segments in demand, and one without viewers.
func busyAndIdle(t *testing.T, changes ...func(*Options)) pair {
	p := newPair(20, changes...)
	for i := range uint64(600) {
		p.watch(t, p.a, ladder(1+i%3*(i%7)), 0)
	}
	return p
}

// opening asks for a title's first segment, whose expected size is 1 like that of the items.
func opening(title uint64) Request {
	r := request(ladder(title), 0, 0)
	r.Ladder.SegmentDuration = 1
	return r
}

func TestAHomeWithCheapRoomLendsIt(t *testing.T) {
	lends := func(p pair, home, asker *node) bool {
		r := opening(1)
		return home.Outbids(p.a.now, r, asker.Bid(p.a.now, r))
	}
	for _, name := range []Policy{Raven, LRU} {
		if p := busyAndIdle(t, policy(name)); !lends(p, p.b, p.a) || lends(p, p.a, p.b) {
			t.Errorf("%s: the idle node lends: %t; the busy one: %t", name, lends(p, p.b, p.a), lends(p, p.a, p.b))
		}
	}
	if p := busyAndIdle(t, peerCost(1)); lends(p, p.b, p.a) {
		t.Error("it lends although a byte between nodes costs as much as the origin's")
	}
}

func TestReplicasAreWantedWhereTheyPay(t *testing.T) {
	wants := func(p pair, title uint64) bool { return p.a.WantsReplica(p.a.now, opening(title)) }
	big := func(o *Options) { o.Capacity = 1 << 30 }
	for name, c := range map[string]struct {
		got, want bool
	}{
		"with room":              {wants(newPair(0, big), 1), true},
		"with no share":          {wants(newPair(0, big, func(o *Options) { o.ReplicaShare = 0 }), 1), false},
		"with free peer bytes":   {wants(newPair(0, big, peerCost(0)), 1), false},
		"the favourite, if dear": {wants(busyAndIdle(t, peerCost(0.6)), 1), true},
		"the favourite, if not":  {wants(busyAndIdle(t, peerCost(0.01)), 1), false},
		"a rare title":           {wants(busyAndIdle(t, peerCost(0.6)), 13), false},
	} {
		if c.got != c.want {
			t.Errorf("%s: %t", name, c.got)
		}
	}
}

func TestACopyThatBecomesAReplicaPastTheCapGoesFirst(t *testing.T) {
	n := newNode(10, peerCost(1), func(o *Options) { o.ReplicaShare = 0 })
	for range 50 {
		n.watch(ladder(1), 5, 0)
	}
	n.watch(ladder(2), 5, 0)
	favourite := item(ladder(1), 0, 0)
	if !n.SetReplica(favourite.Key, true) || n.SetReplica(1, true) {
		t.Fatal("SetReplica misreports what is resident")
	}
	if victims, _ := n.Admit(n.now, item(ladder(2), 9, 0)); !slices.Equal(victims, []Item{replicaOf(favourite)}) {
		t.Errorf("the victims are %v", victims)
	}
}

func TestAHomesAdviceReachesTheValueOfACopy(t *testing.T) {
	n, l := newNode(0), ladder(1)
	n.SetCPU(8)
	for i := range 200 {
		n.watch(l, 5, i%4)
	}
	alone := n.score(item(l, 0, 1))
	n.Heed(n.now, request(l, 0, 1), Advice{Sources: 1 << 3})
	near(t, "under another node's source", n.score(item(l, 0, 1))/alone, 0, 0.1)
	n.Heed(n.now, request(l, 0, 1), Advice{})
	near(t, "when that has gone", n.score(item(l, 0, 1))/alone, 1, 1e-9)

	home, plain := newNode(0), Request{Key: 5}
	for i := range uint64(400) {
		home.plain(100 + i)
		n.plain(100 + i)
		if i%10 == 0 {
			home.Observe(home.now, plain)
		}
	}
	n.Observe(n.now, plain)
	unknown := n.score(Item{Key: 5, Size: 1})
	n.Heed(n.now, plain, home.Advise(home.now, plain))
	above(t, "a plain object that the home knows to be popular", n.score(Item{Key: 5, Size: 1})/unknown, 2)
}

func TestRouteCountsTheBytesThatItMoves(t *testing.T) {
	for name, c := range map[string]struct {
		peerCost, peerCPU float64
		want              Kind
	}{
		"free bytes: the freer node": {0, 1, PeerSource},
		"the source's node":          {0.1, 1, PeerTransrate},
		"no CPU there":               {0.1, 0, PeerSource},
		"a source too dear to move":  {0.4, 0, Origin},
		"no cheaper than the origin": {1, 1, Origin},
	} {
		got := Route(Situation{
			Nodes: []NodeView{{FreeCPU: 4}, {Sources: 1 << 1, FreeCPU: c.peerCPU}},
			Cost:  func(int, int) float64 { return 1 }, PeerCost: c.peerCost, Rungs: ladder(1).Rungs,
		})
		if got.Kind != c.want {
			t.Errorf("%s: %v, want %v", name, got.Kind, c.want)
		}
	}
}

func TestAnIdleNodeLendsItsCPUWhereTheTransferPays(t *testing.T) {
	for price, want := range map[float64]int{0.1: 2, 0.3: 0} {
		got, lender := RouteOrBorrow(Situation{
			Nodes: []NodeView{{Sources: 1 << 1}, {FreeCPU: 1}, {FreeCPU: 4}},
			Cost:  func(int, int) float64 { return 1 }, PeerCost: price, Rungs: ladder(1).Rungs,
		})
		if lender != want || (got == Decision{Kind: PeerTransrate, Source: 1}) != (want != 0) {
			t.Errorf("at %v: %+v with the lender %d", price, got, lender)
		}
	}
}

func TestWarmingPutsARungWhereTheRadioLeadsToIt(t *testing.T) {
	n, titles := newNode(1), []WarmTitle{{Ladder: ladder(1)}}
	picks := n.PlanWarm(n.now, titles, 1<<40)
	place := func(capacity float64, radios ...[]Throughput) (counts [4][3]int, bytes [3]float64) {
		var cells []Cell
		for i, radio := range radios {
			cells = append(cells, Cell{Member{uint64(i), capacity}, radio})
		}
		for i, cell := range PlaceWarm(titles, picks, cells) {
			counts[picks[i].Rung][cell]++
			bytes[cell] += titles[0].Ladder.segmentBytes(picks[i].Rung)
		}
		return counts, bytes
	}
	good, poor := []Throughput{{9000, 10}}, []Throughput{{600, 10}}
	if counts, _ := place(1e9, good, poor, poor); counts[3] != [3]int{50, 0, 0} || counts[0][0] != 0 || min(counts[0][1], counts[0][2]) < 15 {
		t.Errorf("segments by rung and cell: %v", counts)
	}
	if counts, _ := place(1e9, nil, nil, nil); slices.Min(counts[3][:]) < 8 || counts[0] != counts[3] {
		t.Errorf("without radio: %v", counts)
	}
	_, bytes := place(1e8, good, poor, poor)
	near(t, "the good cell's share of a plan that fills most of the room", bytes[0]/(bytes[0]+bytes[1]+bytes[2]), 1.0/3, 0.02)
}
