package sim

import (
	"time"

	"ravencache/raven"
)

// Delays to the first byte are the middles of the RAVEN paper's ranges.
const (
	localDelay  = 10 * time.Millisecond
	peerDelay   = 40 * time.Millisecond
	originDelay = 150 * time.Millisecond
	peerHop     = peerDelay - localDelay
)

// served is how one request was answered.
type served struct {
	kind                   raven.Kind
	originBytes, peerBytes int64
	delay                  time.Duration
}

// serve follows a request as real nodes pass it: from the viewer's node to a
// peer that holds a copy away from its home, or else to the home, which routes.
func (c *cluster) serve(r *request) served {
	viewer := int(r.node)
	it := raven.Item{Key: r.id, Size: r.size}
	if c.ladder = r.ladder; r.ladder != nil {
		it.Ladder, it.Segment, it.Rung = r.ladder.ID, r.segment, r.rung
		it.Key = segmentKey(placeOf(it), int(r.rung))
	}
	asked := raven.Request{Key: it.Key, Ladder: r.ladder, Segment: r.segment, Rung: int(r.rung)}
	c.nodes[viewer].cache.Observe(c.now, asked)

	place := placeOf(it)
	holdings := c.catalog[place]
	if i := find(holdings, viewer); i >= 0 && holdings[i].copies>>it.Rung&1 != 0 {
		return served{kind: raven.LocalCopy, delay: localDelay}
	}
	home := raven.Home(place, c.members)
	peer := home
	for _, h := range holdings {
		if h.node != home && h.copies>>it.Rung&1 != 0 {
			peer = h.node
			break
		}
	}
	if peer != viewer {
		passed := asked
		passed.FromPeer = true
		c.nodes[peer].cache.Observe(c.now, passed)
	}

	decision := c.route(viewer, peer, holdings, it)
	holder := c.viewed[decision.Node]
	s := served{kind: decision.Kind, peerBytes: r.sent, delay: peerDelay}
	switch decision.Kind {
	case raven.LocalCopy, raven.PeerCopy:
		it.Made = c.views[decision.Node].Sources>>it.Rung&1 == 0
	case raven.PeerTransrate:
		it = c.transrate(holder, decision.Source, it)
	case raven.LocalTransrate:
		c.transrate(viewer, decision.Source, it)
		return served{kind: decision.Kind, delay: localDelay}
	case raven.PeerSource:
		c.transrate(viewer, decision.Source, it)
		s.peerBytes = c.atRung(it, decision.Source).Size
		return s
	case raven.Origin:
		s.originBytes, it = c.fetch(home, it)
		if s.delay = originDelay + peerHop; home == viewer {
			s.delay, s.peerBytes = originDelay, 0
		}
	}
	if viewer != home && !c.belowTheTop(it) && c.nodes[viewer].cache.WantsReplica(c.now, asked) {
		it.Replica = true
		c.offer(viewer, it)
	}
	return s
}

func (c *cluster) transratable(it raven.Item) bool {
	return c.ladder != nil && c.ladder.Transratable && it.Segment >= 0
}

// belowTheTop reports a rung that the policy Highest does not keep.
func (c *cluster) belowTheTop(it raven.Item) bool {
	return c.options.Cache.Policy == raven.Highest && c.transratable(it) && int(it.Rung) < c.topRung()
}

func (c *cluster) topRung() int { return min(len(c.ladder.Rungs), maxRungs) - 1 }

// route decides at the router, over the viewer's node, itself and other holders.
func (c *cluster) route(viewer, router int, holdings []holding, it raven.Item) raven.Decision {
	c.views, c.viewed = c.views[:0], c.viewed[:0]
	var sources uint64
	view := func(node int, rtt time.Duration) {
		v := raven.NodeView{FreeCPU: c.nodes[node].cpu.free(c.at), RTT: rtt}
		if i := find(holdings, node); i >= 0 {
			v.Copies, v.Sources = holdings[i].copies, holdings[i].sources
		}
		sources |= v.Sources
		c.views, c.viewed = append(c.views, v), append(c.viewed, node)
	}
	view(viewer, 0)
	if router != viewer {
		view(router, peerHop)
	}
	for _, h := range holdings {
		if h.node != viewer && h.node != router {
			view(h.node, peerHop)
		}
	}
	situation := raven.Situation{Rung: int(it.Rung), Nodes: c.views}
	if c.options.CPUBudget > 0 && c.transratable(it) {
		situation.Cost = c.cost
	}
	decision := raven.Route(situation)
	if situation.Cost != nil && decision.Kind != raven.PeerCopy && sources>>it.Rung > 1 {
		c.nodes[router].cache.NoteTransrate(c.now, decision.Kind != raven.Origin)
	}
	return decision
}

func (c *cluster) transrate(node, source int, it raven.Item) raven.Item {
	c.nodes[node].cpu.hold(c.at+c.ladder.SegmentDuration, c.cost(source, int(it.Rung)))
	it.Made = true
	if !c.belowTheTop(it) {
		c.offer(node, it)
	}
	return it
}

// fetch gets an item from the origin, and returns the bytes that it took.
func (c *cluster) fetch(home int, it raven.Item) (int64, raven.Item) {
	if !c.belowTheTop(it) {
		c.offer(home, it)
		return it.Size, it
	}
	top := c.topRung()
	if c.nodes[home].cpu.free(c.at) < c.cost(top, int(it.Rung)) {
		return it.Size, it
	}
	source := c.atRung(it, top)
	c.offer(home, source)
	return source.Size, c.transrate(home, top, it)
}

// atRung returns the same segment on another rung, sized by its bit rate.
func (c *cluster) atRung(it raven.Item, rung int) raven.Item {
	ratio := float64(c.ladder.Rungs[rung].Kbps) / float64(max(c.ladder.Rungs[it.Rung].Kbps, 1))
	it.Key, it.Rung, it.Size = segmentKey(placeOf(it), rung), uint8(rung), int64(min(float64(it.Size)*ratio, maxBytes))
	return it
}

func (c *cluster) offer(node int, it raven.Item) {
	victims, ok := c.nodes[node].cache.Admit(c.now, it)
	for _, v := range victims {
		c.catalog.remove(node, v)
	}
	if ok {
		c.catalog.add(node, it)
	}
}
