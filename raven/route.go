package raven

import (
	"math"
	"math/bits"
	"time"
)

// NodeView is what is known of one node when a segment is routed.
type NodeView struct {
	Copies  uint64        // a bit for each rung that it holds
	Sources uint64        // a bit for each rung that it holds and may transrate
	FreeCPU float64       // cores
	RTT     time.Duration // from the viewer's node
}

// Situation is a request for one rung of a segment, and who holds what of it.
type Situation struct {
	Rung  int
	Nodes []NodeView // Nodes[0] is the viewer's node
	// Cost gives the cores that a transrate takes, +Inf when it is impossible.
	// Nil means no transrating.
	Cost func(from, to int) float64
	// PeerCost is as in Options, and Rungs are the ladder's. With both, routes are
	// compared by the bytes that they move.
	PeerCost float64
	Rungs    []Rung
}

// Kind is one of the six ways to serve a request.
type Kind uint8

// The kinds, in order of preference.
const (
	LocalCopy      Kind = iota
	PeerCopy            // Node holds the rung
	LocalTransrate      // the viewer's node holds Source and encodes
	PeerTransrate       // Node holds Source and encodes
	PeerSource          // Node holds Source; the viewer's node encodes
	Origin
)

// String returns the kind's name, as in Cache-Status where it has one there.
func (k Kind) String() string {
	names := [...]string{"local", "peer", "transrate", "peer-transrate", "peer-source", "origin"}
	if int(k) >= len(names) {
		return "unknown"
	}
	return names[k]
}

// Decision says how to serve a request.
type Decision struct {
	Kind   Kind
	Node   int // index in Situation.Nodes of the holder; 0 for Origin
	Source int // the rung to read: the one asked for, unless it is transrated
}

// Route is Algorithm 1 of the RAVEN paper. Among sources it takes the closest
// higher rung. Among transrates that involve a peer it takes the one that moves the
// fewest bytes, then the nearest peer, then the encoder with more free CPU. One that
// costs as much as the origin is not taken.
func Route(s Situation) Decision {
	best := Decision{Kind: Origin, Source: s.Rung}
	if s.Rung < 0 || s.Rung > 63 || len(s.Nodes) == 0 {
		return best
	}
	nearer := func(i int) bool { return best.Kind == Origin || s.Nodes[i].RTT < s.Nodes[best.Node].RTT }
	local := s.Nodes[0]
	if local.Copies>>s.Rung&1 != 0 {
		return Decision{Kind: LocalCopy, Source: s.Rung}
	}
	for i := 1; i < len(s.Nodes); i++ {
		if s.Nodes[i].Copies>>s.Rung&1 != 0 && nearer(i) {
			best = Decision{Kind: PeerCopy, Node: i, Source: s.Rung}
		}
	}
	if best.Kind == PeerCopy || s.Cost == nil {
		return best
	}
	if source, ok := s.closestSource(local.Sources, local.FreeCPU); ok {
		return Decision{Kind: LocalTransrate, Source: source}
	}
	return s.transrateWithPeers()
}

func (s Situation) transrateWithPeers() Decision {
	best, least := Decision{Kind: Origin, Source: s.Rung}, 1.0 // the origin's price
	consider := func(route Decision, encoder int) {
		var ok bool
		if route.Source, ok = s.closestSource(s.Nodes[route.Node].Sources, s.Nodes[encoder].FreeCPU); !ok {
			return
		}
		nearer := best.Kind != Origin && s.Nodes[route.Node].RTT < s.Nodes[best.Node].RTT
		if price := s.price(route); price < least || price == least && nearer {
			best, least = route, price
		}
	}
	for i := 1; i < len(s.Nodes); i++ {
		if s.Nodes[0].FreeCPU > s.Nodes[i].FreeCPU {
			consider(Decision{Kind: PeerSource, Node: i}, 0)
			consider(Decision{Kind: PeerTransrate, Node: i}, i)
		} else {
			consider(Decision{Kind: PeerTransrate, Node: i}, i)
			consider(Decision{Kind: PeerSource, Node: i}, 0)
		}
	}
	return best
}

// RouteOrBorrow is Route with one more way before the origin: the peer with the most
// free CPU gets a source from another node, and encodes. The decision is then a
// PeerTransrate, and lender is that peer. Otherwise lender is 0.
func RouteOrBorrow(s Situation) (best Decision, lender int) {
	if best = Route(s); best.Kind != Origin || s.Cost == nil || len(s.Nodes) < 2 || s.Rung < 0 || s.Rung > 63 {
		return best, 0
	}
	freest, least := 1, 1.0
	for i := 2; i < len(s.Nodes); i++ {
		if s.Nodes[i].FreeCPU > s.Nodes[freest].FreeCPU {
			freest = i
		}
	}
	for i, holder := range s.Nodes {
		source, ok := s.closestSource(holder.Sources, s.Nodes[freest].FreeCPU)
		if !ok {
			continue
		}
		if price := s.PeerCost + s.price(Decision{Kind: PeerSource, Source: source}); price < least {
			best, lender, least = Decision{Kind: PeerTransrate, Node: i, Source: source}, freest, price
		}
	}
	return best, lender
}

// price is what a transrate that involves a peer moves, in origin bytes for each byte served.
func (s Situation) price(route Decision) float64 {
	if route.Kind == PeerTransrate || route.Source >= len(s.Rungs) {
		return s.PeerCost
	}
	return s.PeerCost * float64(s.Rungs[route.Source].Kbps) / float64(max(s.Rungs[s.Rung].Kbps, 1))
}

func (s Situation) closestSource(sources uint64, free float64) (rung int, ok bool) {
	for higher := sources >> (s.Rung + 1) << (s.Rung + 1); higher != 0 && free > 0; higher &= higher - 1 {
		rung = bits.TrailingZeros64(higher)
		if cost := s.Cost(rung, s.Rung); cost <= free && !math.IsInf(cost, 1) {
			return rung, true
		}
	}
	return 0, false
}
