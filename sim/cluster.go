package sim

import (
	"context"
	"time"

	"ravencache/raven"
	"ravencache/rni"
	"ravencache/sim/internal/mesh"
)

// How often nodes exchange what they know, in the trace's time.
const (
	digestInterval = time.Second
	digestBytes    = 700 // what a pulse has left beside the radio's histograms
	radioInterval  = 5 * time.Second
)

// Delays to the first byte are the middles of the RAVEN paper's ranges.
const (
	localDelay  = 10 * time.Millisecond
	peerDelay   = 40 * time.Millisecond
	originDelay = 150 * time.Millisecond
	peerHop     = peerDelay - localDelay
)

// cluster is the simulated nodes, with their radios and processors.
type cluster struct {
	*mesh.Cluster
	radios []*rni.Estimator
	cpu    *processors
}

func newCluster(nodes int, o Options) *cluster {
	c := &cluster{cpu: newProcessors(nodes, o.CPUBudget)}
	c.Cluster = mesh.New(nodes, o.Cache, o.CPUBudget, c.cpu)
	for _, cache := range c.Caches {
		cache.SetPopularity(o.Popularity)
		c.radios = append(c.radios, rni.NewEstimator(rni.EstimatorOptions{}))
	}
	return c
}

func replay(ctx context.Context, t *trace, o Options) (Result, error) {
	c := newCluster(len(t.nodes), o)
	requests, uncounted := t.requests, int64(t.warmUp())
	if o.Opening != nil {
		requests, uncounted = c.open(t, o), 0
	}
	total := int64(len(requests))
	result := Result{Policy: o.Cache.Policy, Nodes: len(t.nodes), CacheBytes: o.Cache.Capacity, CPUBudget: o.CPUBudget, PeerCost: o.Cache.PeerCost, Requests: total}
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
		r := &requests[i]
		if r.at >= digestDue {
			digestDue = r.at + digestInterval
			if err := c.ExchangeDigests(r.time(), digestBytes); err != nil {
				return Result{}, err
			}
		}
		if r.ueKbps > 0 && !o.NoRadio {
			c.radios[r.node].AddRadio(r.time(), r.id, float64(r.ueKbps))
		}
		if r.at >= radioDue && !o.NoRadio {
			radioDue = r.at + radioInterval
			c.shareRadio(r.time())
		}
		if served := c.serve(r); i >= uncounted {
			result.count(r.sent, served)
		}
	}
	progress(total)
	result.finish()
	return result, nil
}

func (r *request) time() time.Time { return time.Unix(0, int64(r.at)) }

// served is what one request cost.
type served struct {
	kind                   raven.Kind
	originBytes, peerBytes int64
	delay                  time.Duration
}

func (c *cluster) serve(r *request) served {
	c.cpu.at, c.cpu.ladder = r.at, r.ladder
	o := c.Serve(&mesh.Request{Now: r.time(), Node: int(r.node), Ladder: r.ladder, Segment: r.segment, Rung: int(r.rung), Key: r.id, Size: r.size})
	s := served{kind: o.Kind, delay: localDelay}
	if o.Kind == raven.Origin {
		if s.originBytes, s.delay = r.size, originDelay; o.SourceBytes > 0 {
			s.originBytes = o.SourceBytes
		}
	}
	if o.Node != o.Sender {
		s.peerBytes, s.delay = o.SourceBytes, s.delay+peerHop
	}
	if o.Sender != int(r.node) {
		s.peerBytes, s.delay = s.peerBytes+r.sent, s.delay+peerHop
	}
	return s
}

func (c *cluster) shareRadio(now time.Time) {
	var all rni.Histogram
	own := make([]rni.Histogram, len(c.radios))
	for i, radio := range c.radios {
		own[i] = radio.Radio(now)
		all.Add(own[i])
	}
	bins := binsOf(all)
	for i, cache := range c.Caches {
		cache.SetThroughput(now, bins, nil)
		cache.SetOwnThroughput(binsOf(own[i]), nil)
	}
}

func binsOf(h rni.Histogram) (bins []raven.Throughput) {
	for kbps, weight := range h.Bins() {
		bins = append(bins, raven.Throughput{Kbps: kbps, Weight: weight})
	}
	return bins
}
