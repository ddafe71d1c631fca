package edge

import (
	"time"

	"ravencache/sim/papers/internal/study"
)

// Tally sums outcomes.
type Tally struct {
	Requests, Hits    float64
	Delivered, Origin float64 // bytes
	Work              float64 // CPU times seconds
	first, last       time.Duration
}

// Add counts one request.
func (t *Tally) Add(s Setup, r Request, o Outcome) {
	if t.Requests == 0 {
		t.first = r.At
	}
	t.Requests++
	t.last = r.At
	t.Delivered += float64(s.Rungs[r.Rung].Bytes)
	if o.Miss {
		t.Origin += float64(s.Rungs[o.Source].Bytes)
	} else {
		t.Hits++
	}
	if o.Encoder != None {
		t.Work += s.Cost(o.Source, r.Rung) * s.Duration.Seconds()
	}
}

// Sample returns the metrics that every paper has.
func (t *Tally) Sample(s Setup) study.Sample {
	sample := study.Sample{
		study.HitRatio:    100 * t.Hits / t.Requests,
		study.OriginGB:    t.Origin / 1e9,
		study.OriginShare: 100 * t.Origin / t.Delivered,
		study.CPUUse:      0,
	}
	if s.CPU > 0 {
		span := t.last - t.first + s.Duration
		sample[study.CPUUse] = 100 * t.Work / (s.CPU * float64(s.Nodes) * span.Seconds())
	}
	return sample
}

// Latency composes the end-to-end latencies that the RAVEN and JCCP papers state. A miss that another
// node fetches, as the product's do, pays for both legs.
func Latency(r Request, o Outcome, local, peer, origin float64) float64 {
	switch {
	case o.Miss && o.Node != r.Node:
		return peer + origin
	case o.Miss:
		return origin
	case o.Encoder != None && o.Encoder != o.Node && o.Encoder != r.Node: // the source goes to a third node first
		return 2*peer - local
	case o.Node != r.Node:
		return peer
	}
	return local
}
