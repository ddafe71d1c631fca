// Package mesh is a simulated cluster: nodes with the server's policy, which pass
// a request on as real ones do. Fetches take no time, and a home knows at once who
// holds what.
package mesh

import (
	"fmt"
	"time"

	"ravencache/raven"
)

// Processors are the nodes' budgets for transrating, at the time of the request
// that is being served.
type Processors interface {
	// Free is a node's unspent budget.
	Free(node int) float64
	// Cost is what a transrate between two rungs takes of it.
	Cost(from, to int) float64
	// Spend starts a transrate.
	Spend(node, from, to int)
}

// Cluster serves one request at a time.
type Cluster struct {
	Caches  []*raven.Cache
	Members []raven.Member

	options raven.Options
	cpu     Processors // nil without transrating
	catalog catalog

	// Kept between requests to save allocations.
	cost   func(from, to int) float64
	views  []raven.NodeView
	viewed []int // the node behind each view
}

// New returns empty nodes, each with the given cores for transrating.
func New(nodes int, o raven.Options, cores float64, cpu Processors) *Cluster {
	c := &Cluster{options: o, catalog: catalog{}}
	if cores > 0 {
		c.cpu, c.cost = cpu, cpu.Cost
	}
	for i := range nodes {
		own := o
		own.Seed = raven.Place(o.Seed, int64(i))
		cache := raven.NewCache(own)
		cache.SetCPU(cores)
		cache.SetNodes(nodes)
		c.Caches = append(c.Caches, cache)
		c.Members = append(c.Members, raven.Member{ID: uint64(i), Weight: 1})
	}
	return c
}

// ExchangeDigests has each node tell all others what its viewers asked for.
func (c *Cluster) ExchangeDigests(now time.Time, maxBytes int) error {
	for _, from := range c.Caches {
		digest := from.Digest(now, maxBytes)
		for _, to := range c.Caches {
			if to == from || digest == nil {
				continue
			}
			if err := to.Merge(now, digest); err != nil {
				return fmt.Errorf("merging a digest: %w", err)
			}
		}
	}
	return nil
}

// Warm has a node fetch a segment before any viewer asks for it.
func (c *Cluster) Warm(now time.Time, node int, title raven.WarmTitle, pick raven.WarmPick) {
	l := title.Ladder
	size := int64(float64(l.Rungs[pick.Rung].Kbps) * 1000 / 8 * l.SegmentDuration.Seconds())
	r := &Request{Now: now, Node: node, Ladder: l, Segment: pick.Segment, Rung: pick.Rung, Size: size}
	c.Caches[node].Boost(now, l, title.Weight)
	c.offer(r, node, r.item())
}
