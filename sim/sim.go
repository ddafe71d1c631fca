// Package sim replays a request trace, or a node's access log, through the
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

// Run replays a trace: CSV, or the JSON lines of access logs. The same trace
// and options give the same result.
func Run(ctx context.Context, trace io.Reader, o Options) (Result, error) {
	if err := o.Cache.Validate(); err != nil {
		return Result{}, err
	}
	if !(o.CPUBudget >= 0) || math.IsInf(o.CPUBudget, 0) {
		return Result{}, fmt.Errorf("CPU budget is %v; it must be 0 or more cores", o.CPUBudget)
	}
	t, err := readTrace(ctx, trace)
	if err != nil {
		return Result{}, err
	}
	return replay(ctx, t, o)
}
