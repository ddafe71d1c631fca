package ravenpaper

import (
	"context"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/ilp"
)

// demand is the requests that one node gets for one rung of one video.
type demand struct{ node, video, rung int }

// problem is an instance of the paper's program 1: one placement for the whole run, chosen knowing every request.
type problem struct {
	edge.Setup
	demands []demand // in order of first request
	counts  map[demand]int
	// budget is a node's CPU over the run, in transcodes of cost 1. Constraint 1i has no notion of time, so we
	// hold the mean load to it. Whatever respects the limit at every moment respects that too.
	budget float64
}

func newProblem(s edge.Setup, requests []edge.Request) problem {
	p := problem{Setup: s, counts: map[demand]int{}}
	for _, r := range requests {
		d := demand{r.Node, r.Video, r.Rung}
		if p.counts[d]++; p.counts[d] == 1 {
			p.demands = append(p.demands, d)
		}
	}
	span := requests[len(requests)-1].At - requests[0].At + s.Duration
	p.budget = s.CPU * float64(span) / float64(s.Duration)
	return p
}

// quota is a number of requests to be served in one way.
type quota struct {
	edge.Outcome
	left int
}

// schedule is a solution, which serves the requests that it was made for.
type schedule struct {
	holds      []edge.Holdings
	transcodes map[demand][]quota
	bound      float64 // no solution has more hits
}

func newSchedule(p problem, bound float64) *schedule {
	s := &schedule{transcodes: map[demand][]quota{}, bound: bound}
	for range p.Nodes {
		s.holds = append(s.holds, make(edge.Holdings, p.Videos()))
	}
	return s
}

// holder returns a node with that rung, for preference the given one, or edge.None.
func (s *schedule) holder(preferred, video, rung int) int {
	for i := range s.holds {
		if node := (preferred + i) % len(s.holds); s.holds[node].Has(video, rung) {
			return node
		}
	}
	return edge.None
}

func (s *schedule) allot(d demand, source, encoder, n int) {
	o := edge.Outcome{Node: s.holder(encoder, d.video, source), Source: source, Encoder: encoder}
	s.transcodes[d] = append(s.transcodes[d], quota{o, n})
}

// Serve uses up the schedule's quotas.
func (s *schedule) Serve(r edge.Request) edge.Outcome {
	if node := s.holder(r.Node, r.Video, r.Rung); node != edge.None {
		return edge.Copy(r, node)
	}
	quotas := s.transcodes[demand{r.Node, r.Video, r.Rung}]
	for i := range quotas {
		if quotas[i].left > 0 {
			quotas[i].left--
			return quotas[i].Outcome
		}
	}
	return edge.Fetch(r)
}

// solveExact gives CBC program 1 whole. Requests of one demand are alike, so one integer counts the
// binary variables of them all.
func (p problem) solveExact(ctx context.Context, solver *ilp.Solver, lpFile string) (*schedule, error) {
	var prog ilp.Program
	cached := map[demand]ilp.Var{}
	for node := range p.Nodes {
		var storage []ilp.Term
		for video := range p.Videos() {
			for rung, r := range p.Rungs {
				c := prog.Integer(0, 1)
				cached[demand{node, video, rung}] = c
				storage = append(storage, ilp.Term{Coef: float64(r.Bytes) / 1e6, Var: c})
			}
		}
		prog.AtMost(float64(p.Capacity)/1e6, storage...) // 1h
	}
	// needs lets v be positive only if the rung is held at that node, or anywhere for edge.None: 1b to 1f.
	needs := func(v ilp.Var, d demand, rung, at int) {
		terms := []ilp.Term{{Coef: 1, Var: v}}
		for node := range p.Nodes {
			if at == edge.None || at == node {
				terms = append(terms, ilp.Term{Coef: -float64(p.counts[d]), Var: cached[demand{node, d.video, rung}]})
			}
		}
		prog.AtMost(0, terms...)
	}
	type choice struct {
		demand
		source, encoder int
		v               ilp.Var
	}
	var choices []choice
	loads := make([][]ilp.Term, p.Nodes)
	for _, d := range p.demands {
		copied := prog.Integer(1, p.counts[d])
		needs(copied, d, d.rung, edge.None)
		ways := []ilp.Term{{Coef: 1, Var: copied}}
		for source := d.rung + 1; source <= p.Top(); source++ {
			for encoder := range p.Nodes {
				v := prog.Integer(1, p.counts[d])
				if encoder == d.node {
					needs(v, d, source, edge.None)
				} else {
					needs(v, d, source, encoder)
				}
				ways = append(ways, ilp.Term{Coef: 1, Var: v})
				loads[encoder] = append(loads[encoder], ilp.Term{Coef: p.Cost(source, d.rung), Var: v})
				choices = append(choices, choice{d, source, encoder, v})
			}
		}
		prog.AtMost(float64(p.counts[d]), ways...) // 1g; the origin takes the slack
	}
	for _, load := range loads {
		prog.AtMost(p.budget, load...) // 1i
	}

	solution, err := solver.Solve(ctx, &prog, lpFile)
	if err != nil {
		return nil, err
	}
	s := newSchedule(p, solution.Bound)
	for at, v := range cached {
		if solution.Count(v) == 1 {
			s.holds[at.node].Add(at.video, at.rung)
		}
	}
	for _, c := range choices {
		if n := solution.Count(c.v); n > 0 {
			s.allot(c.demand, c.source, c.encoder, n)
		}
	}
	return s, nil
}
