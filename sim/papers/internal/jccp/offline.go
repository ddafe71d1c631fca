package jccp

import (
	"context"
	"fmt"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/ilp"
	"ravencache/sim/papers/internal/study"
)

// stream is a request with the ways to serve it that the caches offered when it came: constraints 5b to 5f.
type stream struct {
	edge.Request
	plain      edge.Outcome   // the cheapest way without CPU
	transcodes []edge.Outcome // for each encoder, the cheapest way, where it beats plain
}

func (w workload) options(r edge.Request, caches []*edge.LRU) stream {
	s := stream{Request: r, plain: edge.Fetch(r)}
	cheaper := func(a, b edge.Outcome) bool { return w.backhaulCost(r, a) < w.backhaulCost(r, b) }
	for k, c := range caches {
		if o := edge.Copy(r, k); c.Has(r.Video, r.Rung) && cheaper(o, s.plain) {
			s.plain = o
		}
	}
	for encoder := range caches {
		best := s.plain
		for k, c := range caches {
			o := edge.Outcome{Node: k, Source: c.Above(r.Video, r.Rung), Encoder: encoder}
			if o.Source != edge.None && (encoder == k || encoder == r.Node) && cheaper(o, best) {
				best = o
			}
		}
		if best != s.plain {
			s.transcodes = append(s.transcodes, best)
		}
	}
	return s
}

// schedule solves program 5 for streams that are all in progress. It also returns how much less the best schedule might cost.
func (w workload) schedule(ctx context.Context, solver *ilp.Solver, streams []stream, lpFile string) ([]edge.Outcome, float64, error) {
	// Streams with the same choices share their variables, which spares CBC their permutations.
	var groups [][]int
	index := map[string]int{}
	outcomes := make([]edge.Outcome, len(streams))
	for i, s := range streams {
		outcomes[i] = s.plain
		if len(s.transcodes) == 0 {
			continue
		}
		key := fmt.Sprint(s.Node, s.Rung, s.plain)
		for _, o := range s.transcodes {
			key += fmt.Sprint(";", o.Node, o.Encoder)
		}
		if _, ok := index[key]; !ok {
			index[key], groups = len(groups), append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], i)
	}
	var prog ilp.Program
	vars, loads := make([][]ilp.Term, len(groups)), make([][]ilp.Term, w.Nodes)
	for g, members := range groups {
		s := streams[members[0]]
		for _, o := range s.transcodes {
			v := prog.Integer(w.backhaulCost(s.Request, s.plain)-w.backhaulCost(s.Request, o), len(members))
			vars[g] = append(vars[g], ilp.Term{Coef: 1, Var: v})
			loads[o.Encoder] = append(loads[o.Encoder], ilp.Term{Coef: w.Cost(o.Source, s.Rung), Var: v})
		}
		prog.AtMost(float64(len(members)), vars[g]...) // 5g
	}
	for _, load := range loads {
		prog.AtMost(w.CPU, load...) // 5h
	}
	solution, err := solver.Solve(ctx, &prog, lpFile)
	if err != nil {
		return nil, 0, err
	}
	for g, members := range groups {
		for way, term := range vars[g] {
			n := min(solution.Count(term.Var), len(members))
			for _, i := range members[:n] {
				outcomes[i] = streams[i].transcodes[way]
			}
			members = members[n:]
		}
	}
	return outcomes, solution.Bound - solution.Gain, nil
}

// offline estimates the paper's Offline-Optimal, which solves program 5 anew at every arrival and departure.
// We solve it at evenly spaced instants, for the streams then in progress, and apply the mean improvement over
// the online schedule of the same streams to the whole online run.
func (w workload) offline(ctx context.Context, t study.Trial, instants int) (study.Sample, error) {
	online := edge.NewJCCP(w.Setup)
	periods := int(w.requests[len(w.requests)-1].At/videoLength) + 1
	instants = min(instants, periods)
	// The streams in progress at the end of a period are those that began in it.
	snapshots := make(map[int][]stream, instants)
	sampled := func(i int) int { return (2*i + 1) * periods / (2 * instants) }
	for i := range instants {
		snapshots[sampled(i)] = nil
	}
	var all, before, after totals
	for _, r := range w.requests {
		period := int(r.At / videoLength)
		streams, inSample := snapshots[period]
		if inSample {
			snapshots[period] = append(streams, w.options(r, online.Caches))
		}
		o := online.Serve(r)
		if w.add(&all, r, o); inSample {
			w.add(&before, r, o)
		}
	}
	var doubt float64
	for i := range instants {
		streams := snapshots[sampled(i)]
		outcomes, open, err := w.schedule(ctx, t.Solver, streams, t.LPFile)
		if err != nil {
			return nil, err
		}
		doubt += open
		for n, s := range streams {
			w.add(&after, s.Request, outcomes[n])
		}
	}
	scale := all.Requests / max(before.Requests, 1)
	all.Hits = min(all.Requests, all.Hits+scale*(after.Hits-before.Hits))
	all.Origin = max(0, all.Origin+scale*(after.Origin-before.Origin))
	all.Work = max(0, all.Work+scale*(after.Work-before.Work))
	all.delay += scale * (after.delay - before.delay)
	all.cost += scale * (after.cost - before.cost)
	sample := w.sample(all)
	if sample[study.Gap] = 0; after.cost > 0 {
		sample[study.Gap] = 100 * doubt / after.cost
	}
	return sample, nil
}
