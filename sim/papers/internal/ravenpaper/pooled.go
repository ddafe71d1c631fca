package ravenpaper

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/ilp"
)

// pattern is one way to treat a video: each rung is kept, made from the closest kept above it, or missed.
type pattern struct {
	kept       uint8
	hits, size float64
	cpu        float64
}

// patterns returns the ways to treat a video with these requests by rung, less those that another one beats.
func (p problem) patterns(requests []int) []pattern {
	var all []pattern
	var extend func(at pattern, rung, source int)
	extend = func(at pattern, rung, source int) {
		if rung < 0 {
			all = append(all, at)
			return
		}
		n := float64(requests[rung])
		extend(at, rung-1, source)
		extend(pattern{at.kept | 1<<rung, at.hits + n, at.size + float64(p.Rungs[rung].Bytes)/1e6, at.cpu}, rung-1, rung)
		if source != edge.None && n > 0 && p.CPU > 0 {
			extend(pattern{at.kept, at.hits + n, at.size, at.cpu + n*p.Cost(source, rung)}, rung-1, source)
		}
	}
	extend(pattern{}, p.Top(), edge.None)
	slices.SortStableFunc(all, func(a, b pattern) int {
		return cmp.Or(cmp.Compare(b.hits, a.hits), cmp.Compare(a.size, b.size), cmp.Compare(a.cpu, b.cpu))
	})
	var best []pattern
	for _, a := range all {
		if a.hits > 0 && !slices.ContainsFunc(best, func(b pattern) bool { return b.size <= a.size && b.cpu <= a.cpu }) {
			best = append(best, a)
		}
	}
	return best
}

// solvePooled solves program 1 at sizes where CBC cannot take it whole. CBC solves its relaxation to one node with
// all storage and CPU, which bounds the hits and splits at most two videos between patterns. The videos that
// are not split are then dealt out to the real nodes, which gives a solution of the program itself.
func (p problem) solvePooled(ctx context.Context, solver *ilp.Solver, lpFile string) (*schedule, error) {
	requests := make([][]int, p.Videos())
	for video := range requests {
		requests[video] = make([]int, len(p.Rungs))
	}
	for d, n := range p.counts {
		requests[d.video][d.rung] += n
	}
	type choice struct {
		video int
		kept  uint8
		v     ilp.Var
	}
	var prog ilp.Program
	var choices []choice
	var storage, load []ilp.Term
	for video := range requests {
		var one []ilp.Term
		for _, pat := range p.patterns(requests[video]) {
			v := prog.Real(pat.hits, 1)
			choices = append(choices, choice{video, pat.kept, v})
			one = append(one, ilp.Term{Coef: 1, Var: v})
			storage = append(storage, ilp.Term{Coef: pat.size, Var: v})
			if pat.cpu > 0 {
				load = append(load, ilp.Term{Coef: pat.cpu, Var: v})
			}
		}
		prog.AtMost(1, one...)
	}
	prog.AtMost(float64(p.Nodes)*float64(p.Capacity)/1e6, storage...)
	prog.AtMost(float64(p.Nodes)*p.budget, load...)
	solution, err := solver.Solve(ctx, &prog, lpFile)
	if err != nil {
		return nil, err
	}
	if solution.Gain < solution.Bound {
		return nil, errors.New("CBC ran out of time before it had a solution; raise solver_seconds")
	}

	kept := make(edge.Holdings, p.Videos())
	for _, c := range choices {
		if solution.Values[c.v] >= 0.5 {
			kept[c.video] = c.kept
		}
	}
	s := newSchedule(p, solution.Bound)
	p.deal(s, kept)
	p.assign(s, kept)
	return s, nil
}

// deal gives each kept rung to the node with most room, most popular videos first, and forgets what finds none.
func (p problem) deal(s *schedule, kept edge.Holdings) {
	used := make([]int64, p.Nodes)
	for video := range kept {
		for rung := p.Top(); rung >= 0; rung-- {
			node, bytes := slices.Index(used, slices.Min(used)), p.Rungs[rung].Bytes
			if !kept.Has(video, rung) || used[node]+bytes > p.Capacity {
				kept.Remove(video, rung)
				continue
			}
			used[node] += bytes
			s.holds[node].Add(video, rung)
		}
	}
}

// assign spends the CPU on the cheapest transcodes first, each at the holder or the viewer's node, whichever has more left.
func (p problem) assign(s *schedule, kept edge.Holdings) {
	wanted := slices.DeleteFunc(slices.Clone(p.demands), func(d demand) bool {
		return kept.Has(d.video, d.rung) || kept.Above(d.video, d.rung) == edge.None
	})
	cost := func(d demand) float64 { return p.Cost(kept.Above(d.video, d.rung), d.rung) }
	slices.SortStableFunc(wanted, func(a, b demand) int { return cmp.Compare(cost(a), cost(b)) })
	spent := make([]float64, p.Nodes)
	for _, d := range wanted {
		source := kept.Above(d.video, d.rung)
		holder := s.holder(d.node, d.video, source)
		for range p.counts[d] {
			encoder := holder
			if spent[d.node] < spent[holder] {
				encoder = d.node
			}
			if spent[encoder]+cost(d) > p.budget {
				break
			}
			spent[encoder] += cost(d)
			s.allot(d, source, encoder, 1)
		}
	}
}
