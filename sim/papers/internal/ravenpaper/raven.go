package ravenpaper

import (
	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/window"
)

// published is RAVEN as its paper gives it, for whole videos. It does not call raven.Route, which
// chooses the encoder by the bytes moved and the free CPU, where Algorithm 1 always tries the holder first.
type published struct {
	edge.Setup
	popularity  []float64   // p_v
	quality     [][]float64 // p_q of each node's cell
	alpha, beta float64

	holds  []edge.Holdings
	stores []*window.Store
	cpu    *edge.Processors
}

func newPublished(s edge.Setup, popularity []float64, quality [][]float64, alpha, beta float64) *published {
	p := &published{Setup: s, popularity: popularity, quality: quality, alpha: alpha, beta: beta, cpu: edge.NewProcessors(s)}
	for range s.Nodes {
		p.holds = append(p.holds, make(edge.Holdings, s.Videos()))
		p.stores = append(p.stores, window.New(s.Capacity))
	}
	return p
}

// Serve is Algorithm 1. What is transcoded or fetched is offered to the viewer's node; a peer's copy is not.
func (p *published) Serve(r edge.Request) edge.Outcome {
	if p.holds[r.Node].Has(r.Video, r.Rung) {
		return edge.Copy(r, r.Node)
	}
	for k, h := range p.holds {
		if h.Has(r.Video, r.Rung) {
			return edge.Copy(r, k)
		}
	}
	o := p.transcodeOrFetch(r)
	p.replace(r)
	return o
}

func (p *published) transcodeOrFetch(r edge.Request) edge.Outcome {
	if source := p.holds[r.Node].Above(r.Video, r.Rung); p.cpu.Fits(r, r.Node, source) {
		return p.cpu.Transcode(r, r.Node, source, r.Node)
	}
	for k, h := range p.holds {
		if source := h.Above(r.Video, r.Rung); p.cpu.Fits(r, k, source) {
			return p.cpu.Transcode(r, k, source, k)
		}
	}
	for k, h := range p.holds {
		if source := h.Above(r.Video, r.Rung); p.cpu.Fits(r, r.Node, source) {
			return p.cpu.Transcode(r, k, source, r.Node)
		}
	}
	return edge.Fetch(r)
}

// replace is Algorithm 2, with a window of victims where one would not free enough room.
func (p *published) replace(r edge.Request) {
	profit := p.directProfit(r)
	if free := p.cpu.Free(r.At, r.Node); free >= p.cheapestTranscode() {
		profit = p.indirectProfit(r, free)
	}
	rungs := len(p.Rungs)
	evicted, ok := p.stores[r.Node].Offer(window.Entry{ID: r.Video*rungs + r.Rung, Size: p.Rungs[r.Rung].Bytes, Worth: profit})
	for _, e := range evicted {
		p.holds[r.Node].Remove(e.ID/rungs, e.ID%rungs)
	}
	if ok {
		p.holds[r.Node].Add(r.Video, r.Rung)
	}
}

// cheapestTranscode is P_min. In Table 1 it is always the step between the two lowest rungs.
func (p *published) cheapestTranscode() float64 { return p.Cost(1, 0) }

func (p *published) normalisedSize(rung int) float64 {
	return float64(p.Rungs[rung].Bytes) / float64(p.Rungs[p.Top()].Bytes)
}

// directProfit is equation 2.
func (p *published) directProfit(r edge.Request) float64 {
	return p.popularity[r.Video] * p.quality[r.Node][r.Rung] / p.normalisedSize(r.Rung)
}

// indirectProfit is equation 3, down to the lowest rung for which the free CPU covers all transcodes together.
func (p *published) indirectProfit(r edge.Request, free float64) float64 {
	share, cpu := p.quality[r.Node][r.Rung], 0.0
	for lower := r.Rung - 1; lower >= 0 && cpu+p.Cost(r.Rung, lower) <= free; lower-- {
		share += p.quality[r.Node][lower]
		cpu += p.Cost(r.Rung, lower)
	}
	return p.popularity[r.Video] * share / (p.alpha*p.normalisedSize(r.Rung) + p.beta*cpu)
}
