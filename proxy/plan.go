package proxy

import (
	"cmp"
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
	originOnly   bool // nothing nearby can help: a manifest, a private request, a fetch that is running
	encodeOnly   bool // work ahead, which must not cost a fetch
	encoding     bool // a job for it is running here
	fetching     bool // a holder has a copy to validate, or was told to fetch
	stale        staleUse

	mode       peerproto.Mode // what a peer asked for; AnyRoute for a viewer
	sourceRung int            // for the mode Encode
	sourceAt   string         // the same; empty if it is here
	refers     bool           // that peer goes to other nodes and to the origin by itself
	home       string         // empty if this node decides
	hasPeers   bool

	// Who has what of the segment. Node 0 is the viewer's.
	nodes    []raven.NodeView
	names    []string
	self     int
	rungs    []raven.Rung
	peerCost float64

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
	// advice is what a home passes on to the node that has or gets the object.
	advice raven.Advice
}

type step struct {
	action   action
	node     string         // the peer to ask, or the one that holds the source
	rung     int            // the source of an encode
	mode     peerproto.Mode // in which a holder is asked
	sourceAt string         // the node that has the source, if a holder is to encode and lacks it
	noEncode bool
}

type action uint8

const (
	refuseMiss   action = iota
	relayRequest        // pass the client's own request on
	fetchHead           // ask the origin for the head alone
	joinEncoder         // wait for the job that is running
	askHolder           // get a peer's copy, or have it make one
	refer               // send the asker to a holder, and to those of the following steps
	askHome             // leave the decision to the segment's home
	fetchTopRung        // get the source from which the policy "highest" makes all rungs
	encodeHere          // make it from a source on this node or a peer
	orderEncode         // tell the asker to make it
	countRefusal        // note why the nearest source, if there is one, was not used
	claimFetch          // settle which node asks the origin
	fetchFromOrigin
	assumeOriginFailed // it has failed the asker
)

// makePlan does no I/O. Whatever fails on the way ends at the origin.
func makePlan(s situation) plan {
	switch {
	case s.mode == peerproto.Encode && s.mayEncode:
		return plan{steps: []step{{action: encodeHere, node: cmp.Or(s.sourceAt, s.names[s.self]), rung: s.sourceRung}}}
	case s.mode == peerproto.CopyOrFill && s.fetching && !s.encodeOnly:
		return plan{steps: []step{{action: fetchFromOrigin}}, stale: s.stale}
	case s.mode == peerproto.CopyOrStale:
		return plan{steps: []step{{action: assumeOriginFailed}}, stale: s.stale}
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
		steps = append(steps, step{action: askHome, node: s.home, noEncode: !s.mayEncode})
	default:
		steps = append(steps, s.atHome()...)
		if s.hasPeers && !s.encodeOnly {
			steps = append(steps, step{action: claimFetch})
		}
	}
	if !s.encodeOnly {
		steps = append(steps, step{action: fetchFromOrigin})
	}
	return plan{steps: steps, stale: s.stale}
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
		route, lender := raven.RouteOrBorrow(raven.Situation{Rung: s.rung, Nodes: nodes, Cost: s.cost, PeerCost: s.peerCost, Rungs: s.rungs})
		switch route.Kind {
		case raven.PeerCopy:
			mode := peerproto.CopyOrFill
			if nodes[route.Node].Sources>>s.rung&1 == 0 {
				mode = peerproto.CopyOnly // an edge-made one cannot be validated
			}
			steps = append(steps, s.holderStep(s.names[route.Node], mode))
			nodes[route.Node].Copies = 0
		case raven.Origin:
			if s.mayEncode {
				steps = append(steps, step{action: countRefusal, rung: source, node: s.holderOf(source)})
			}
			return steps
		default:
			if needsTop {
				steps = append(steps, step{action: fetchTopRung, rung: s.topRung})
			}
			return append(steps, s.encodeStep(route, lender))
		}
	}
	return steps
}

func (s situation) encodeStep(route raven.Decision, lender int) step {
	encoder := 0
	if route.Kind == raven.PeerTransrate {
		encoder = cmp.Or(lender, route.Node)
	}
	switch encoder {
	case s.self:
		return step{action: encodeHere, node: s.names[route.Node], rung: route.Source}
	case 0:
		return step{action: orderEncode, node: s.names[route.Node], rung: route.Source}
	}
	next := s.holderStep(s.names[encoder], peerproto.Encode)
	if next.rung = route.Source; lender != 0 {
		next.sourceAt = s.names[route.Node]
	}
	return next
}

func (s situation) holderStep(node string, mode peerproto.Mode) step {
	if s.refers {
		return step{action: refer, node: node, mode: mode}
	}
	return step{action: askHolder, node: node, mode: mode}
}

// referral names the holder of the first step, and those of the next ones that have a copy too.
func referral(steps []step) (holders []peerproto.Holder) {
	for i, s := range steps {
		if s.action != refer || i > 0 && s.mode == peerproto.Encode {
			break
		}
		holders = append(holders, peerproto.Holder{Name: s.node, Mode: s.mode, SourceRung: s.rung, SourceAt: s.sourceAt})
	}
	return holders
}

// sources are the rungs that any node holds as the origin sent them.
func (s situation) sources() (rungs uint64) {
	for _, n := range s.nodes {
		rungs |= n.Sources
	}
	return rungs
}

func (s situation) cost(from, _ int) float64 {
	if s.usable>>from&1 == 0 {
		return math.Inf(1)
	}
	return nominalCost
}

// holderOf names a node that has a rung as the origin sent it, this one if it can.
func (s situation) holderOf(rung int) (name string) {
	for i, n := range s.nodes {
		if rung != noRung && n.Sources>>rung&1 == 1 && (name == "" || i == s.self) {
			name = s.names[i]
		}
	}
	return name
}

// nearestSource is the closest higher rung that anyone holds, or noRung.
func (s situation) nearestSource() int {
	for higher := s.rung + 1; higher < peerproto.MaxRungs; higher++ {
		if s.sources()>>higher&1 == 1 {
			return higher
		}
	}
	return noRung
}
