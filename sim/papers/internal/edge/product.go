package edge

import (
	"strconv"
	"time"

	"ravencache/raven"
	"ravencache/sim/internal/mesh"
)

const (
	// gossipRequests is how many requests pass between exchanges of digests. The papers' traffic is so thin
	// that a real node's interval would mean an exchange for each request.
	gossipRequests = 500
	digestBytes    = 64 << 10
)

// Product is a cluster of the product's nodes under its default policy. Every decision is package raven's.
type Product struct {
	setup   Setup
	nodes   *mesh.Cluster
	ladders []*raven.Ladder
	radio   []raven.Throughput
	cpu     *productCPU
	served  int
	err     error
}

// NewProduct returns empty nodes. radio holds the throughputs of all cells' users, where the paper has them.
func NewProduct(s Setup, radio []raven.Throughput, seed uint64) *Product {
	o := raven.DefaultOptions()
	o.Capacity, o.Seed = s.Capacity, seed
	cpu := &productCPU{all: NewProcessors(s)}
	return &Product{setup: s, nodes: mesh.New(s.Nodes, o, s.CPU*mesh.MachineCores, cpu), ladders: Ladders(s.Library), radio: radio, cpu: cpu}
}

// productCPU is the processors as the request that is being served finds them.
type productCPU struct {
	all     *Processors
	request Request
}

func (c *productCPU) Free(node int) float64     { return c.all.Free(c.request.At, node) }
func (c *productCPU) Cost(from, to int) float64 { return c.all.setup.Cost(from, to) }
func (c *productCPU) Spend(node, from, _ int)   { c.all.Transcode(c.request, node, from, node) }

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

// Serve follows a request through the cluster.
func (p *Product) Serve(r Request) Outcome {
	now := Clock(r.At)
	if p.served%gossipRequests == 0 {
		p.gossip(now)
	}
	p.served++
	p.cpu.request = r
	o := p.nodes.Serve(&mesh.Request{
		Now: now, Node: r.Node, Ladder: p.ladders[r.Video], Segment: int64(r.Segment), Rung: r.Rung, Size: p.setup.Rungs[r.Rung].Bytes,
	})
	outcome := Outcome{Node: o.Node, Source: o.Source, Encoder: None, Miss: o.Kind == raven.Origin}
	if o.Source != r.Rung {
		outcome.Encoder = o.Sender
	}
	return outcome
}

func (p *Product) gossip(now time.Time) {
	for _, cache := range p.nodes.Caches {
		cache.SetThroughput(now, p.radio, nil)
	}
	if err := p.nodes.ExchangeDigests(now, digestBytes); err != nil && p.err == nil {
		p.err = err
	}
}
