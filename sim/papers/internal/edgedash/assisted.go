package edgedash

import "ravencache/sim/papers/internal/edge"

// assisted is the paper's scheme: top rungs held once in the cluster, and opening segments near their viewers.
type assisted struct {
	edge.Setup
	complete, initial []*edge.LRU
	opening           int // segments that start playback
}

func newAssisted(s edge.Setup, initialShare float64, opening int) *assisted {
	initial := int64(float64(s.Capacity) * initialShare)
	return &assisted{s, edge.NewLRUs(s, s.Capacity-initial), edge.NewLRUs(s, initial), opening}
}

// Serve is Algorithm 1, which takes for granted that CPU is free.
func (a *assisted) Serve(r edge.Request) edge.Outcome {
	slot := a.Slot(r)
	if a.complete[r.Node].Has(slot, a.Top()) {
		return a.fromTop(r, r.Node)
	}
	if a.initial[r.Node].Has(slot, r.Rung) {
		a.initial[r.Node].Use(slot, r.Rung)
		return edge.Copy(r, r.Node)
	}
	for k, c := range a.complete {
		if c.Has(slot, a.Top()) {
			if r.Segment < a.opening {
				a.initial[r.Node].Use(slot, r.Rung)
			}
			return a.fromTop(r, k)
		}
	}
	o := a.fromTop(r, r.Node)
	o.Miss = true
	return o
}

func (a *assisted) fromTop(r edge.Request, node int) edge.Outcome {
	a.complete[node].Use(a.Slot(r), a.Top())
	if r.Rung == a.Top() {
		return edge.Copy(r, node)
	}
	return edge.Outcome{Node: node, Source: a.Top(), Encoder: node}
}
