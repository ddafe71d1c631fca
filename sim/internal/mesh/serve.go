package mesh

import (
	"slices"
	"time"

	"ravencache/raven"
)

// maxBytes bounds a size that is worked out from bit rates.
const maxBytes = 1 << 36

// Request is a viewer's request at a node.
type Request struct {
	Now     time.Time
	Node    int
	Ladder  *raven.Ladder // nil for a plain object
	Segment int64
	Rung    int
	Key     uint64 // of a plain object
	Size    int64
}

// Outcome says how a request was served.
type Outcome struct {
	Kind   raven.Kind
	Node   int // read the bytes from its store, or fetched them
	Source int // the rung that it read or fetched
	Sender int // had the rung that was asked for, or made it
	// SourceBytes is that rung's size, if it was fetched or moved to be transrated.
	SourceBytes int64
}

func (r *Request) item() raven.Item {
	if r.Ladder == nil {
		return raven.Item{Key: r.Key, Size: r.Size}
	}
	it := raven.Item{Ladder: r.Ladder.ID, Segment: r.Segment, Rung: uint8(r.Rung), Size: r.Size}
	it.Key = segmentKey(placeOf(it), r.Rung)
	return it
}

// atRung returns the same segment on another rung, sized by its bit rate.
func (r *Request) atRung(rung int) raven.Item {
	other := *r
	ratio := float64(r.Ladder.Rungs[rung].Kbps) / float64(max(r.Ladder.Rungs[r.Rung].Kbps, 1))
	other.Rung, other.Size = rung, int64(min(float64(r.Size)*ratio, maxBytes))
	return other.item()
}

// demand describes the request to one node's policy.
func (r *Request) demand(node int) raven.Request {
	return raven.Request{Key: r.item().Key, Ladder: r.Ladder, Segment: r.Segment, Rung: r.Rung, FromPeer: node != r.Node}
}

func (r *Request) transratable() bool {
	return r.Ladder != nil && r.Ladder.Transratable && r.Segment >= 0
}

// Serve follows a request from the viewer's node to the home, which routes, and on
// to the node that has the bytes or fetches them.
func (c *Cluster) Serve(r *Request) Outcome {
	it := r.item()
	c.Caches[r.Node].Observe(r.Now, r.demand(r.Node))
	if c.catalog.holding(r.Node, it).copies>>it.Rung&1 != 0 {
		return Outcome{Kind: raven.LocalCopy, Node: r.Node, Sender: r.Node, Source: r.Rung}
	}
	home := raven.Home(placeOf(it), c.Members)
	if home != r.Node {
		c.Caches[home].Observe(r.Now, r.demand(home))
	}
	route, lender := c.route(r, home)
	o := Outcome{Kind: route.Kind, Node: c.viewed[route.Node], Source: route.Source}
	if o.Sender = o.Node; lender != 0 || o.Kind == raven.PeerSource {
		o.Sender, o.SourceBytes = c.viewed[lender], r.atRung(o.Source).Size
	}
	if o.Sender != r.Node && o.Sender != home {
		c.Caches[o.Sender].Observe(r.Now, r.demand(o.Sender))
	}
	switch o.Kind {
	case raven.LocalCopy, raven.PeerCopy:
		c.advise(r, home, o.Node)
		it.Made = c.views[route.Node].Sources>>it.Rung&1 == 0
	case raven.LocalTransrate, raven.PeerTransrate, raven.PeerSource:
		it = c.transrate(r, home, o.Sender, o.Source)
	case raven.Origin:
		o, it = c.fetch(r, home)
	}
	if o.Sender != r.Node && !c.belowTheTop(r) {
		c.replicate(r, it)
	}
	return o
}

// route decides over the viewer's node, the home, the other holders and a lender of CPU.
func (c *Cluster) route(r *Request, home int) (route raven.Decision, lender int) {
	c.views, c.viewed = c.views[:0], c.viewed[:0]
	it := r.item()
	var sources uint64
	view := func(node int, rtt time.Duration) {
		held := c.catalog.holding(node, it)
		v := raven.NodeView{Copies: held.copies, Sources: held.sources, RTT: rtt}
		if c.cpu != nil {
			v.FreeCPU = c.cpu.Free(node)
		}
		sources |= v.Sources
		c.views, c.viewed = append(c.views, v), append(c.viewed, node)
	}
	view(r.Node, 0)
	if home != r.Node {
		view(home, 0) // it saves a hop
	}
	for _, h := range c.catalog[placeOf(it)] {
		if h.node != r.Node && h.node != home {
			view(h.node, time.Millisecond)
		}
	}
	s := raven.Situation{Rung: int(it.Rung), Nodes: c.views, PeerCost: c.options.PeerCost}
	if c.cpu != nil && r.transratable() {
		if freest := c.freest(r.Node); !slices.Contains(c.viewed, freest) {
			view(freest, time.Millisecond)
		}
		s.Nodes, s.Cost, s.Rungs = c.views, c.cost, r.Ladder.Rungs
	}
	route, lender = raven.RouteOrBorrow(s)
	if s.Cost != nil && route.Kind != raven.PeerCopy && sources>>it.Rung > 1 {
		c.Caches[home].NoteTransrate(r.Now, route.Kind != raven.Origin)
	}
	return route, lender
}

// freest is the node with the most free CPU, apart from the viewer's if there is another.
func (c *Cluster) freest(viewer int) int {
	best := viewer
	for node := range c.Caches {
		if node != viewer && (best == viewer || c.cpu.Free(node) > c.cpu.Free(best)) {
			best = node
		}
	}
	return best
}

// advise tells a node what the home knows.
func (c *Cluster) advise(r *Request, home, node int) {
	a := c.Caches[home].Advise(r.Now, r.demand(home))
	for _, h := range c.catalog[placeOf(r.item())] {
		if h.node != node {
			a.Sources |= h.sources
		}
	}
	c.Caches[node].Heed(r.Now, r.demand(node), a)
}

func (c *Cluster) transrate(r *Request, home, node, source int) raven.Item {
	c.cpu.Spend(node, source, r.Rung)
	c.advise(r, home, node)
	it := r.item()
	if it.Made = true; !c.belowTheTop(r) {
		c.offer(r, node, it)
	}
	return it
}

// fetch has the viewer's node get an item from the origin, or the home if it outbids that.
func (c *Cluster) fetch(r *Request, home int) (Outcome, raven.Item) {
	o, it := Outcome{Kind: raven.Origin, Node: r.Node, Source: r.Rung}, r.item()
	c.advise(r, home, home)
	if home != r.Node && c.Caches[home].Outbids(r.Now, r.demand(home), c.Caches[r.Node].Bid(r.Now, r.demand(r.Node))) {
		o.Node = home
	}
	o.Sender = o.Node
	c.advise(r, home, o.Node)
	if !c.belowTheTop(r) {
		c.offer(r, o.Node, it)
		return o, it
	}
	top := topRung(r.Ladder)
	if c.cpu == nil || c.cpu.Free(home) < c.cpu.Cost(top, r.Rung) {
		return o, it
	}
	source := r.atRung(top)
	c.offer(r, home, source)
	o.Source, o.SourceBytes = top, source.Size
	return o, c.transrate(r, home, home, top)
}

// belowTheTop reports a rung that the policy Highest does not keep.
func (c *Cluster) belowTheTop(r *Request) bool {
	return c.options.Policy == raven.Highest && r.transratable() && r.Rung < topRung(r.Ladder)
}

func topRung(l *raven.Ladder) int { return min(len(l.Rungs), 64) - 1 }

func (c *Cluster) replicate(r *Request, it raven.Item) {
	if it.Replica = true; c.Caches[r.Node].WantsReplica(r.Now, r.demand(r.Node)) {
		c.offer(r, r.Node, it)
	}
}

func (c *Cluster) offer(r *Request, node int, it raven.Item) {
	victims, ok := c.Caches[node].Admit(r.Now, it)
	for _, v := range victims {
		c.catalog.remove(node, v)
		if !v.Replica {
			c.ensureMainCopy(v)
		}
	}
	if ok {
		c.catalog.add(node, it)
		if it.Replica {
			c.ensureMainCopy(it)
		}
	}
}

// ensureMainCopy promotes a replica if there are only replicas, as a home does.
func (c *Cluster) ensureMainCopy(it raven.Item) {
	var promoted *raven.Cache
	for _, h := range c.catalog[placeOf(it)] {
		if held, ok := c.Caches[h.node].Get(it.Key); ok && !held.Replica {
			return
		} else if ok && promoted == nil {
			promoted = c.Caches[h.node]
		}
	}
	if promoted != nil {
		promoted.SetReplica(it.Key, false)
	}
}
