package sim

import (
	"math"
	"slices"
	"time"

	"ravencache/raven"
	"ravencache/sim/internal/mesh"
)

// transrateCores returns the cores that one real-time transrate takes. Above 1080 lines it grows with the pixels.
func transrateCores(fromHeight, toHeight int) float64 {
	larger := max(float64(fromHeight)/1080, 1)
	return mesh.MachineCores / mesh.TransratesAtOnce(fromHeight, toHeight) * larger * larger
}

// processors are all nodes' budgets, as the request that is being served finds them.
type processors struct {
	nodes  []cpu
	at     time.Duration
	ladder *raven.Ladder
}

func newProcessors(nodes int, budget float64) *processors {
	return &processors{nodes: slices.Repeat([]cpu{{budget: budget}}, nodes)}
}

func (p *processors) Free(node int) float64 { return p.nodes[node].free(p.at) }

func (p *processors) Cost(from, to int) float64 {
	if from >= len(p.ladder.Rungs) {
		return math.Inf(1) // held from when the ladder was longer
	}
	return transrateCores(p.ladder.Rungs[from].Height, p.ladder.Rungs[to].Height)
}

func (p *processors) Spend(node, from, to int) {
	p.nodes[node].hold(p.at+p.ladder.SegmentDuration, p.Cost(from, to))
}

// cpu is a node's budget for transrating.
type cpu struct {
	budget, busy float64
	jobs         []job // by the time they end
}

type job struct {
	until time.Duration
	cores float64
}

func (c *cpu) free(now time.Duration) float64 {
	for len(c.jobs) > 0 && c.jobs[0].until <= now {
		c.busy -= c.jobs[0].cores
		c.jobs = c.jobs[1:]
	}
	// Rounded up, so that three jobs of 8/3 cores fit in 8, and equals tie.
	return math.Ceil((c.budget-c.busy)*1e6-1e-3) / 1e6
}

func (c *cpu) hold(until time.Duration, cores float64) {
	i := len(c.jobs)
	for i > 0 && c.jobs[i-1].until > until {
		i--
	}
	c.jobs = slices.Insert(c.jobs, i, job{until, cores})
	c.busy += cores
}
