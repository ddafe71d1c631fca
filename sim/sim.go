// Package sim replays request traces and access logs through the
// routing, placement and eviction code that the server runs.
package sim

import (
	"context"
	"fmt"
	"io"
	"math"

	"ravencache/raven"
)

// Options describe the cluster to simulate. It has a node for each that the
// trace names.
type Options struct {
	// Cache configures every node; its Capacity is per node.
	Cache raven.Options
	// CPUBudget is each node's cores for transrating; 0 is off.
	CPUBudget float64
	// NoRadio withholds the trace's radio throughput from the policy.
	NoRadio bool
	// Popularity, if set, holds the provider's weights by title.
	Popularity map[string]float64
	// Opening, if set, replays only the start of the trace.
	Opening *Opening
	// Progress, if set, is told now and then how many requests have been
	// replayed. The calls begin once the trace has been read.
	Progress func(done, total int64)
}

func (o *Options) validate() error {
	if !(o.CPUBudget >= 0) || math.IsInf(o.CPUBudget, 0) {
		return fmt.Errorf("CPU budget is %v; it must be 0 or more cores", o.CPUBudget)
	}
	return o.Cache.Validate()
}

// Run is Load and Replay for one file.
func Run(ctx context.Context, trace io.Reader, o Options) (Result, error) {
	if err := o.validate(); err != nil {
		return Result{}, err
	}
	t, err := Load(ctx, []File{{Open: func() (io.ReadCloser, error) { return io.NopCloser(trace), nil }}}, 0)
	if err != nil {
		return Result{}, err
	}
	return t.Replay(ctx, o)
}

// Replay gives the same result for the same trace and options.
func (t *Trace) Replay(ctx context.Context, o Options) (Result, error) {
	if err := o.validate(); err != nil {
		return Result{}, err
	}
	return replay(ctx, t.trace, o)
}
