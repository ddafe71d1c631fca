package proxy

import (
	"math"
	"slices"

	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
)

const (
	// maxHolders bounds the peers that one request tries on the catalog's word.
	maxHolders = 3
	// nominalCost stands for the cores of a job. Each node's engine knows the
	// real cost and admits the job or not; a plan only compares free CPU.
	nominalCost = 0.001
	// noRung stands where a rung is expected.
	noRung = -1
)

// situation is all that a plan depends on. survey.go gathers it.
type situation struct {
	onlyIfCached bool
	relayRange   bool // the client's range cannot be cached
	headOnly     bool // a HEAD of something that is not stored here
	originOnly   bool // nothing nearby can help: a manifest, a private request, a copy to validate
	encodeOnly   bool // work ahead, which must not cost a fetch
	encoding     bool // a job for it is running here
	stale        staleUse

	mode       peerproto.Mode // what a peer asked for; AnyRoute for a viewer
	sourceRung int            // for the mode Encode
	home       string         // empty if this node decides

	// Who has what of the segment. Node 0 is the viewer's.
	nodes []raven.NodeView
	names []string
	self  int

	rung      int
	mayEncode bool
	usable    uint64 // a bit for each higher rung from which it could be made
	topRung   int    // the one to fetch if the policy is "highest" and nobody has a source; else noRung
}

// staleUse says when the stale copy may stand in for the origin.
type staleUse uint8

const (
	noStale       staleUse = iota
	staleIfFailed          // the origin is lost, or answers with a server error
	staleIfSlow            // that, or it takes longer than stalePatience
)

// plan is the ways to get a response, in the order in which they are tried.
type plan struct {
	steps []step
	stale staleUse
}

type step struct {
	action   action
	node     string // the peer to ask, or the one that holds the source
	rung     int    // the source of an encode
	noEncode bool
}

type action uint8

const (
	refuseMiss   action = iota
	relayRequest        // pass the client's own request on
	fetchHead           // ask the origin for the head alone
	joinEncoder         // wait for the job that is running
	askHolder           // get a peer's copy
	askHome             // leave the decision to the segment's home
	askEncoder          // have a peer make it from its own source
	fetchTopRung        // get the source from which the policy "highest" makes all rungs
	encodeHere          // make it from a source on this node or a peer
	orderEncode         // tell the asker to make it
	countRefusal        // note why the nearest source, if there is one, was not used
	fetchFromOrigin
)

// makePlan does no I/O. Whatever fails on the way ends at the origin.
func makePlan(s situation) plan {
	switch {
	case s.mode == peerproto.Encode && s.mayEncode:
		return plan{steps: []step{{action: encodeHere, node: s.names[s.self], rung: s.sourceRung}}}
	case s.mode != peerproto.AnyRoute:
		return plan{steps: []step{{action: joinEncoder}}}
	case s.onlyIfCached:
		return plan{steps: []step{{action: refuseMiss}}}
	case s.relayRange:
		return plan{steps: []step{{action: relayRequest}}}
	}
	var steps []step
	if s.headOnly {
		steps = append(steps, step{action: fetchHead})
	}
	if s.encoding {
		steps = append(steps, step{action: joinEncoder})
	}
	switch {
	case s.originOnly:
	case s.home != "":
		steps = append(steps, s.throughHome()...)
	default:
		steps = append(steps, s.atHome()...)
	}
	if !s.encodeOnly {
		steps = append(steps, step{action: fetchFromOrigin})
	}
	return plan{steps, s.stale}
}

// throughHome tries the nearest copy that the catalog knows of, and then the home.
func (s situation) throughHome() (steps []step) {
	nearest := raven.Route(raven.Situation{Rung: s.rung, Nodes: s.nodes})
	if nearest.Kind == raven.PeerCopy && s.names[nearest.Node] != s.home {
		steps = append(steps, step{action: askHolder, node: s.names[nearest.Node]})
	}
	return append(steps, step{action: askHome, node: s.home, noEncode: !s.mayEncode})
}

// afterEncodeOrder is what the viewer's node does when the home tells it to encode.
func afterEncodeOrder(order encodeOrder, home string) []step {
	return []step{{action: encodeHere, node: order.holder, rung: order.rung}, {action: askHome, node: home, noEncode: true}}
}

// atHome is Algorithm 1 of the RAVEN paper, run for the viewer's node, which may be a
// peer. It is run again as if each copy turned out to be gone.
func (s situation) atHome() (steps []step) {
	nodes, source := slices.Clone(s.nodes), s.nearestSource()
	needsTop := s.topRung != noRung && source == noRung
	if needsTop {
		nodes[s.self].Sources |= 1 << s.topRung
	}
	for range maxHolders {
		route := raven.Route(raven.Situation{Rung: s.rung, Nodes: nodes, Cost: s.cost})
		switch route.Kind {
		case raven.PeerCopy:
			steps = append(steps, step{action: askHolder, node: s.names[route.Node]})
			nodes[route.Node].Copies = 0
		case raven.Origin:
			if s.mayEncode {
				steps = append(steps, step{action: countRefusal, rung: source})
			}
			return steps
		default:
			if needsTop {
				steps = append(steps, step{action: fetchTopRung, rung: s.topRung})
			}
			return append(steps, s.encodeStep(route))
		}
	}
	return steps
}

func (s situation) encodeStep(route raven.Decision) step {
	encoder := 0
	if route.Kind == raven.PeerTransrate {
		encoder = route.Node
	}
	next := step{action: askEncoder, node: s.names[route.Node], rung: route.Source}
	switch encoder {
	case s.self:
		next.action = encodeHere
	case 0:
		next.action = orderEncode
	}
	return next
}

func (s situation) cost(from, _ int) float64 {
	if s.usable>>from&1 == 0 {
		return math.Inf(1)
	}
	return nominalCost
}

// nearestSource is the closest higher rung that anyone holds, or noRung.
func (s situation) nearestSource() int {
	for higher := s.rung + 1; higher < peerproto.MaxRungs; higher++ {
		if slices.ContainsFunc(s.nodes, func(n raven.NodeView) bool { return n.Sources>>higher&1 == 1 }) {
			return higher
		}
	}
	return noRung
}
