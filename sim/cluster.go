package sim

import (
	"context"
	"math"
	"time"

	"ravencache/raven"
	"ravencache/rni"
)

// How often nodes exchange what they know, in the trace's time.
const (
	digestInterval = time.Second
	digestBytes    = 1000
	radioInterval  = 5 * time.Second
)

type node struct {
	cache *raven.Cache
	radio *rni.Estimator
	cpu   cpu
}

// cluster is the simulated nodes. They know at once who holds what.
type cluster struct {
	options Options
	nodes   []node
	members []raven.Member
	catalog catalog

	// The request being served.
	at     time.Duration
	now    time.Time
	ladder *raven.Ladder

	// Kept between requests to save allocations.
	cost    func(from, to int) float64
	views   []raven.NodeView
	viewed  []int // the node behind each view
	samples []raven.Throughput
}

func newCluster(nodes int, o Options) *cluster {
	c := &cluster{options: o, catalog: catalog{}}
	c.cost = func(from, to int) float64 {
		if from >= len(c.ladder.Rungs) {
			return math.Inf(1) // held from when the ladder was longer
		}
		return transrateCores(c.ladder.Rungs[from].Height, c.ladder.Rungs[to].Height)
	}
	for i := range nodes {
		options := o.Cache
		options.Seed = raven.Place(options.Seed, int64(i))
		cache := raven.NewCache(options)
		cache.SetCPU(o.CPUBudget)
		cache.SetPopularity(o.Popularity)
		c.nodes = append(c.nodes, node{cache, rni.NewEstimator(rni.EstimatorOptions{}), cpu{budget: o.CPUBudget}})
		c.members = append(c.members, raven.Member{ID: uint64(i), Weight: 1})
	}
	return c
}

func replay(ctx context.Context, t *trace, o Options) (Result, error) {
	c := newCluster(len(t.nodes), o)
	total := int64(len(t.requests))
	result := Result{Policy: o.Cache.Policy, Nodes: len(c.nodes), CacheBytes: o.Cache.Capacity, CPUBudget: o.CPUBudget, Requests: total}
	progress := func(done int64) {
		if o.Progress != nil {
			o.Progress(done, total)
		}
	}
	var digestDue, radioDue time.Duration
	for i := range total {
		if i%4096 == 0 {
			if err := ctx.Err(); err != nil {
				return Result{}, err
			}
			progress(i)
		}
		r := &t.requests[i]
		c.at, c.now = r.at, time.Unix(0, int64(r.at))
		if r.at >= digestDue {
			digestDue = r.at + digestInterval
			if err := c.exchangeDigests(); err != nil {
				return Result{}, err
			}
		}
		if r.ueKbps > 0 && !o.NoRadio {
			c.nodes[r.node].radio.AddRadio(c.now, r.id, float64(r.ueKbps))
		}
		if r.at >= radioDue && !o.NoRadio {
			radioDue = r.at + radioInterval
			c.shareRadio()
		}
		if served := c.serve(r); i >= total/3 {
			result.count(r.sent, served)
		}
	}
	progress(total)
	result.finish()
	return result, nil
}

func (c *cluster) exchangeDigests() error {
	for from := range c.nodes {
		digest := c.nodes[from].cache.Digest(c.now, digestBytes)
		for to := 0; to < len(c.nodes) && digest != nil; to++ {
			if to == from {
				continue
			}
			if err := c.nodes[to].cache.Merge(c.now, digest); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *cluster) shareRadio() {
	var all rni.Histogram
	for _, n := range c.nodes {
		all.Add(n.radio.Radio(c.now))
	}
	c.samples = c.samples[:0]
	for kbps, weight := range all.Bins() {
		c.samples = append(c.samples, raven.Throughput{Kbps: kbps, Weight: weight})
	}
	for _, n := range c.nodes {
		n.cache.SetThroughput(c.now, c.samples, nil)
	}
}
