package proxy

import (
	"errors"
	"math"
	"slices"
	"time"

	"ravencache/cluster"
	"ravencache/internal/stats"
	"ravencache/internal/titles"
	"ravencache/raven"
	"ravencache/segcache"
	"ravencache/transrate"
)

const (
	// maxRungs is the width of raven's sets of rungs. Higher ones are plain objects.
	maxRungs = 64
	// maxWrongHints bounds the holders that one request tries in vain.
	maxWrongHints = 2
	// nominalCost stands for the cores of a job. Each node's engine knows the
	// real cost and admits the job or not; routing only compares free CPU.
	nominalCost = 0.001
)

// errNothingToDo ends work ahead that a peer has done, or that could only go to the origin.
var errNothingToDo = errors.New("nothing to make")

// errNoCPUYet tells work ahead to try again in a moment.
var errNoCPUYet = errors.New("the CPU budget is taken")

// miss gets what the store does not have. The viewer's node goes through the
// home, which alone decides between holders, encoders and the origin. Whatever
// fails on the way ends at the origin.
func (p *Proxy) miss(r *request, block int64, stale *segcache.Object) (*answer, error) {
	a, err := p.missNearby(r, block, stale)
	if a != nil || err != nil {
		return a, err
	}
	if r.purpose == forMaking {
		if r.mayEncode() && transrate.ReasonOf(p.admits(r, r.segment.Rung+1)) == transrate.ReasonBudget {
			return nil, errNoCPUYet
		}
		return nil, errNothingToDo
	}
	return p.share(r, fromOrigin, block, func(f *fill) error {
		// Another fill may have ended between the lookup and now.
		if p.lookup(r, block, time.Now()).fresh {
			return errAgain
		}
		return p.fetch(f, block, stale)
	})
}

// missNearby returns nil twice where this node must ask the origin.
func (p *Proxy) missNearby(r *request, block int64, stale *segcache.Object) (*answer, error) {
	if r.asked.NoStore || p.expectsManifest(r) {
		return nil, nil
	}
	if r.mayEncode() && p.isRunning(r.fillKey(fromEncoder, wholeObject)) {
		if a := p.encode(r, nil); a != nil {
			return a, nil
		}
		r = r.withoutEncoding()
	}
	if home := p.cluster.Home(r.place(block)); home != nil && r.asker == nil {
		return p.viaHome(r, block, home)
	}
	if stale != nil && stale.SourceKey == "" || p.isRunning(r.fillKey(fromOrigin, block)) {
		return nil, nil
	}
	return p.atHome(r, block)
}

func (r *request) withoutEncoding() *request {
	plain := *r
	plain.noEncode = true
	return &plain
}

// mayEncode is false for a range that resumes a transfer: the client may hold
// the start of the origin's bytes.
func (r *request) mayEncode() bool {
	return r.ladder != nil && !r.segment.Init && !r.noEncode && !r.resumes() && !r.asked.NoCache &&
		r.purpose != forSupport && r.purpose != forWarming && r.segment.Rung < len(r.ladder.Rungs)-1
}

// encodeOrder says from which rung to make a segment, and who has that rung.
type encodeOrder struct {
	rung   int
	holder string // a node's name
}

func (*encodeOrder) Error() string { return "to be encoded at the viewer's node" }

func (p *Proxy) viaHome(r *request, block int64, home *cluster.Peer) (*answer, error) {
	if p.direct.has(r.directKey()) {
		return nil, nil
	}
	if holder := p.nearestHolder(r, block); holder != nil && holder != home {
		if a, err := p.viaPeer(r, block, holder, ask{mode: askCopy}); err == nil || errors.Is(err, errNothingToDo) {
			return a, err
		}
	}
	a, err := p.viaPeer(r, block, home, p.homeAsk(r))
	var order *encodeOrder
	if errors.As(err, &order) {
		if a = p.encode(r, order); a != nil {
			return a, nil
		}
		r = r.withoutEncoding()
		a, err = p.viaPeer(r, block, home, p.homeAsk(r))
	}
	var refused *refusal
	if err == nil || errors.Is(err, errRelay) || errors.Is(err, errNothingToDo) || errors.As(err, &refused) || r.ctx.Err() != nil {
		return a, err
	}
	return nil, nil
}

func (p *Proxy) homeAsk(r *request) ask {
	a := ask{mode: askHome}
	if r.mayEncode() {
		a.sources, a.freeCPU = p.localSources(r), p.freeCPU(r)
	}
	return a
}

func (p *Proxy) nearestHolder(r *request, block int64) *cluster.Peer {
	s := survey{nodes: make([]raven.NodeView, 1), peers: make([]*cluster.Peer, 1)}
	s.addCopies(p, r, block, 0)
	return s.peers[raven.Route(raven.Situation{Nodes: s.nodes}).Node]
}

// survey is who has what of one segment. Node 0 is the viewer's.
type survey struct {
	nodes []raven.NodeView
	peers []*cluster.Peer // nil for this node, and for an asker
	self  int
	asker string
}

func (s *survey) node(peer *cluster.Peer) *raven.NodeView {
	i := slices.Index(s.peers, peer)
	if i < 0 {
		i = len(s.peers)
		s.peers, s.nodes = append(s.peers, peer), append(s.nodes, raven.NodeView{FreeCPU: peer.FreeCPU(), RTT: peer.RTT()})
	}
	return &s.nodes[i]
}

// addCopies passes over the asker, which has said for itself what it has.
func (s *survey) addCopies(p *Proxy, r *request, block int64, rung int) {
	for _, id := range r.ids(block) {
		for _, h := range p.cluster.Holders(id) {
			if h.Peer.Name == s.asker || h.Made && r.asked.NoTransform {
				continue
			}
			node := s.node(h.Peer)
			if node.Copies |= 1 << rung; !h.Made {
				node.Sources |= 1 << rung
			}
		}
	}
}

func (p *Proxy) survey(r *request, block int64) (s survey, rung int) {
	if r.asker != nil {
		s.nodes, s.peers = []raven.NodeView{{Sources: r.asker.sources, FreeCPU: r.asker.freeCPU}}, []*cluster.Peer{nil}
		s.self, s.asker = 1, r.asker.call.From
	}
	s.nodes, s.peers = append(s.nodes, raven.NodeView{}), append(s.peers, nil)
	if r.ladder != nil {
		rung = r.segment.Rung
	}
	s.addCopies(p, r, block, rung)
	if r.mayEncode() {
		s.nodes[s.self].Sources, s.nodes[s.self].FreeCPU = p.localSources(r), p.freeCPU(r)
		for higher, sibling := range p.higherRungs(r) {
			s.addCopies(p, sibling, wholeObject, higher)
		}
	}
	return s, rung
}

// atHome runs RAVEN's Algorithm 1 for the viewer's node, which may be a peer.
func (p *Proxy) atHome(r *request, block int64) (*answer, error) {
	s, rung := p.survey(r, block)
	if r.mayEncode() && r.belowTheTop() && s.nearestSource(rung) < 0 && s.nodes[s.self].FreeCPU > 0 && p.fetchTop(r) {
		s, rung = p.survey(r, block)
	}
	situation := raven.Situation{Rung: rung, Nodes: s.nodes, Cost: func(from, _ int) float64 {
		if obstacle(r, from) != "" {
			return math.Inf(1)
		}
		return nominalCost
	}}
	for range maxWrongHints + 1 {
		d := raven.Route(situation)
		peer, order := s.peers[d.Node], &encodeOrder{rung: d.Source, holder: s.name(p, d.Node)}
		switch {
		case d.Kind == raven.Origin:
			p.countRefusal(r, s.nearestSource(rung))
			return nil, nil
		case d.Kind == raven.PeerCopy:
			if a, err := p.viaPeer(r, block, peer, ask{mode: askCopy}); err == nil || errors.Is(err, errNothingToDo) {
				return a, err
			}
			s.nodes[d.Node].Copies = 0
			continue
		case d.Kind == raven.PeerTransrate && peer != nil:
			a, _ := p.viaPeer(r, block, peer, ask{mode: askEncode, rung: d.Source})
			return a, nil
		case d.Kind == raven.PeerTransrate || r.asker == nil:
			return p.encode(r, order), nil
		}
		for _, id := range r.ids(wholeObject) {
			p.cluster.Expect(id, s.asker)
		}
		return nil, order
	}
	return nil, nil
}

func (s *survey) name(p *Proxy, node int) string {
	switch {
	case s.peers[node] != nil:
		return s.peers[node].Name
	case node == s.self:
		return p.name
	}
	return s.asker
}

// nearestSource is the closest rung above that anyone holds, or -1.
func (s *survey) nearestSource(rung int) int {
	for higher := rung + 1; higher < maxRungs; higher++ {
		if slices.ContainsFunc(s.nodes, func(n raven.NodeView) bool { return n.Sources>>higher&1 == 1 }) {
			return higher
		}
	}
	return -1
}

// obstacle is what speaks against making r's segment from a higher rung.
func obstacle(r *request, from int) transrate.Reason {
	if !r.mayEncode() || from <= r.segment.Rung || from >= len(r.segment.Ladder.Rungs) {
		return transrate.ReasonUnaligned
	}
	if reason := titles.Obstacle(r.segment.Ladder, from, r.segment.Rung); reason != "" {
		return reason
	}
	if _, aligned := r.segment.Sibling(from); !aligned {
		return transrate.ReasonUnaligned
	}
	switch {
	case r.asked.NoTransform:
		return transrate.ReasonNoTransform
	case r.purpose == forViewer && r.hints.Urgent:
		return transrate.ReasonUrgent
	case r.Engine != nil && r.Engine.Resting(r.pairID(from)):
		return transrate.ReasonResting
	}
	return ""
}

// countRefusal says why a viewer goes to the origin although a higher rung is held.
func (p *Proxy) countRefusal(r *request, source int) {
	if !r.mayEncode() || r.purpose != forViewer || r.Engine == nil {
		return
	}
	if source < 0 {
		if _, aligned := r.segment.Sibling(r.segment.Rung + 1); !aligned && r.ladder.Transratable {
			p.refused(r, transrate.ReasonUnaligned)
		}
		return
	}
	reason := obstacle(r, source)
	if reason == "" {
		if reason = transrate.ReasonOf(p.admits(r, source)); reason == "" {
			reason = transrate.ReasonBudget
		}
		p.policy.NoteTransrate(time.Now(), false)
	}
	p.refused(r, reason)
}

// routeOf names how a peer's answer came about, as the viewer's node sees it.
func routeOf(theirs stats.Route) stats.Route {
	if theirs == stats.Transrate || theirs == stats.PeerSource || theirs == stats.PeerTransrate {
		return stats.PeerTransrate
	}
	return stats.Peer
}
