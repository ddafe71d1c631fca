package edge

import (
	"fmt"
	"strconv"
	"time"

	"ravencache/raven"
)

const (
	// coresPerMachine converts the RAVEN paper's unit of CPU to the product's.
	coresPerMachine = 8
	// gossipRequests is how many requests pass between exchanges of digests. The papers' traffic is so thin
	// that a real node's interval would mean an exchange for each request.
	gossipRequests = 500
	digestBytes    = 64 << 10
)

// Product is a cluster of the product's nodes under its default policy. Every decision is package raven's.
type Product struct {
	setup           Setup
	caches          []*raven.Cache
	copies, sources []Holdings
	ladders         []*raven.Ladder
	members         []raven.Member
	radio           []raven.Throughput
	cpu             *Processors
	views           []raven.NodeView
	served          int
	err             error
}

// NewProduct returns empty nodes. radio holds the throughputs of all cells' users, where the paper has them.
func NewProduct(s Setup, radio []raven.Throughput, seed uint64) *Product {
	p := &Product{setup: s, radio: radio, cpu: NewProcessors(s), views: make([]raven.NodeView, s.Nodes), ladders: Ladders(s.Library)}
	for node := range s.Nodes {
		o := raven.DefaultOptions()
		o.Capacity, o.Seed = s.Capacity, seed+uint64(node)
		cache := raven.NewCache(o)
		cache.SetCPU(s.CPU * coresPerMachine)
		p.caches = append(p.caches, cache)
		p.members = append(p.members, raven.Member{ID: uint64(node + 1), Weight: 1})
		p.copies = append(p.copies, make(Holdings, s.Slots()))
		p.sources = append(p.sources, make(Holdings, s.Slots()))
	}
	return p
}

// Ladders describes a library to package raven. A video's ladder has the ID video+1.
func Ladders(l Library) []*raven.Ladder {
	rungs := make([]raven.Rung, len(l.Rungs))
	for i, r := range l.Rungs {
		rungs[i] = raven.Rung{Kbps: r.Kbps, Height: r.Height}
	}
	ladders := make([]*raven.Ladder, l.Videos())
	for v := range ladders {
		ladders[v] = &raven.Ladder{
			ID: uint64(v + 1), Title: strconv.Itoa(v), Rungs: rungs, Segments: l.Segments(v),
			SegmentDuration: l.Duration, Video: true, Transratable: len(rungs) > 1,
		}
	}
	return ladders
}

// Clock turns a time in a run into one for package raven.
func Clock(at time.Duration) time.Time { return time.Unix(1<<30, 0).Add(at) }

// Err returns the first failure of the exchange between nodes.
func (p *Product) Err() error { return p.err }

// Serve follows a request through the viewer's node and the segment's home.
func (p *Product) Serve(r Request) Outcome {
	now, slot := Clock(r.At), p.setup.Slot(r)
	if p.served%gossipRequests == 0 {
		p.gossip(now)
	}
	p.served++
	seen := raven.Request{Key: p.key(r, r.Rung), Ladder: p.ladders[r.Video], Segment: int64(r.Segment), Rung: r.Rung}
	p.caches[r.Node].Observe(now, seen)
	if p.copies[r.Node].Has(slot, r.Rung) {
		return Copy(r, r.Node)
	}
	home := raven.Home(raven.Place(seen.Ladder.ID, seen.Segment), p.members)
	// A peer that holds a copy away from its home is asked directly; otherwise the home routes.
	router := home
	for node, held := range p.copies {
		if node != home && held.Has(slot, r.Rung) {
			router = node
			break
		}
	}
	if router != r.Node {
		passed := seen
		passed.FromPeer = true
		p.caches[router].Observe(now, passed)
	}
	o := p.route(r, router)
	made := o.Encoder != None || !o.Miss && !p.sources[o.Node].Has(slot, r.Rung)
	if o.Miss {
		p.offer(r, home, false, false)
	} else if o.Encoder != None {
		p.offer(r, o.Encoder, true, false)
	}
	if r.Node != home && r.Node != o.Encoder && p.caches[r.Node].WantsReplica(now, seen) {
		p.offer(r, r.Node, made, true)
	}
	return o
}

func (p *Product) route(r Request, router int) Outcome {
	slot, hasSource := p.setup.Slot(r), false
	nodeAt := func(i int) int { return (r.Node + i) % p.setup.Nodes }
	for i := range p.views {
		node := nodeAt(i)
		p.views[i] = raven.NodeView{
			Copies: uint64(p.copies[node][slot]), Sources: uint64(p.sources[node][slot]), FreeCPU: p.cpu.Free(r.At, node),
		}
		if node != router && i > 0 {
			p.views[i].RTT = 1 // the router serves what it can itself
		}
		hasSource = hasSource || p.sources[node].Above(slot, r.Rung) != None
	}
	d := raven.Route(raven.Situation{Rung: r.Rung, Nodes: p.views, Cost: p.setup.Cost})
	if hasSource && d.Kind != raven.PeerCopy && p.setup.CPU > 0 {
		p.caches[router].NoteTransrate(Clock(r.At), d.Kind != raven.Origin)
	}
	switch holder := nodeAt(d.Node); d.Kind {
	case raven.Origin:
		return Outcome{router, r.Rung, None, true}
	case raven.PeerTransrate:
		return p.cpu.Transcode(r, holder, d.Source, holder)
	case raven.LocalTransrate, raven.PeerSource:
		return p.cpu.Transcode(r, holder, d.Source, r.Node)
	default:
		return Copy(r, holder)
	}
}

func (p *Product) key(r Request, rung int) uint64 {
	return uint64(p.setup.Slot(r)*len(p.setup.Rungs) + rung + 1)
}

func (p *Product) offer(r Request, node int, made, replica bool) {
	victims, ok := p.caches[node].Admit(Clock(r.At), raven.Item{
		Key: p.key(r, r.Rung), Ladder: p.ladders[r.Video].ID, Segment: int64(r.Segment),
		Size: p.setup.Rungs[r.Rung].Bytes, Rung: uint8(r.Rung), Made: made, Replica: replica,
	})
	for _, v := range victims {
		slot := int(v.Key-1) / len(p.setup.Rungs)
		p.copies[node].Remove(slot, int(v.Rung))
		p.sources[node].Remove(slot, int(v.Rung))
	}
	if ok {
		p.copies[node].Add(p.setup.Slot(r), r.Rung)
	}
	if ok && !made {
		p.sources[node].Add(p.setup.Slot(r), r.Rung)
	}
}

func (p *Product) gossip(now time.Time) {
	for _, from := range p.caches {
		from.SetThroughput(now, p.radio, nil)
		digest := from.Digest(now, digestBytes)
		for _, to := range p.caches {
			if to == from || len(digest) == 0 {
				continue
			}
			if err := to.Merge(now, digest); err != nil && p.err == nil {
				p.err = fmt.Errorf("merging a digest: %w", err)
			}
		}
	}
}
