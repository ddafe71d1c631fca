// Package swp runs the experiments of Li, Shi, Xiao, Ge and Pandharipande, "Content size-aware edge caching:
// a size-weighted popularity-based approach" (2018).
package swp

import (
	"context"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

const (
	proactiveName = "Proactive"
	reactiveName  = "Reactive"
	atZero        = ", θ = 0"
	atMinusOne    = ", θ = -1"
)

// Paper holds the settings.
type Paper struct {
	contents, capacity, maxSize, requests  int
	skew, nearCost, farCost, nearMs, farMs float64
	thetas, skews                          []float64
}

// New returns the paper's settings. It has no delays; ours are the means of the RAVEN paper's.
func New() *Paper {
	return &Paper{
		contents: 1000, capacity: 400, maxSize: 20, requests: 10000,
		skew: 0.7, nearCost: 1, farCost: 10, nearMs: 10, farMs: 150,
		thetas: []float64{-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2},
		skews:  []float64{0.4, 0.6, 0.8, 1, 1.2},
	}
}

// Params lists what can be overridden.
func (p *Paper) Params() []params.Param {
	return []params.Param{
		params.Int("contents", &p.contents, 1, 10000, "contents in the library"),
		params.Int("capacity", &p.capacity, 1, 20000, "units that the cache holds"),
		params.Int("max_size", &p.maxSize, 1, 1000, "sizes are uniform from 1 to this"),
		params.Int("requests", &p.requests, 1, 1000000, "requests in a realisation"),
		params.Float("zipf", &p.skew, 0, 5, "skew of popularity"),
		params.Float("edge_cost", &p.nearCost, 0, 1e6, "cost of a unit from the cache"),
		params.Float("origin_cost", &p.farCost, 0, 1e6, "cost of a unit from the origin"),
		params.Float("edge_ms", &p.nearMs, 0, 1e5, "delay of a hit"),
		params.Float("origin_ms", &p.farMs, 0, 1e5, "delay of a miss"),
		params.List("thetas", &p.thetas, -2, 2, "points of Figures 3 and 4"),
		params.List("zipfs", &p.skews, 0, 5, "points of Figure 5"),
	}
}

// Plan lists Figures 3 and 4, which share an axis and are drawn as one, and Figure 5.
func (p *Paper) Plan() study.Plan {
	panels := []study.Metric{study.HitRatio, study.Cost}
	return study.Plan{
		Title: "Size-weighted popularity", Seeds: 100, Headline: study.Point{Figure: "fig3-4", X: 0}, Claims: p.claims,
		Figures: []study.Figure{{
			ID: "fig3-4", Title: "Size-weighted popularity, Figures 3 and 4: the weight of size", XKey: "theta", XLabel: "θ",
			Xs: p.thetas, Panels: panels, Run: p.byTheta,
		}, {
			ID: "fig5", Title: "Size-weighted popularity, Figure 5: skew of popularity", XKey: "zipf", XLabel: "Zipf parameter",
			Xs: p.skews, Panels: panels, Run: p.bySkew,
		}},
	}
}

func (p *Paper) generate(seed uint64, skew float64) (library, []int) {
	zipf, rng := edge.NewZipf(p.contents, skew), edge.Random(seed, "requests")
	l, requests := library{zipf.P, make([]int, p.contents), p.capacity}, make([]int, p.requests)
	for m := range l.sizes {
		l.sizes[m] = 1 + rng.IntN(p.maxSize)
	}
	for i := range requests {
		requests[i] = zipf.Draw(rng)
	}
	return l, requests
}

func (p *Paper) measure(l library, cached placement) study.Sample {
	hits := l.hitRatio(cached)
	return study.Sample{
		study.HitRatio:    100 * hits,
		study.Delay:       hits*p.nearMs + (1-hits)*p.farMs,
		study.OriginShare: 100 * l.cost(cached, 0, 1) / l.cost(cached, 1, 1),
		study.Cost:        l.cost(cached, p.nearCost, p.farCost),
	}
}

// online returns the measure of a scheme that fills its cache from requests.
func (p *Paper) online(l library) func(placement, int) study.Sample {
	return func(cached placement, hits int) study.Sample {
		s := p.measure(l, cached)
		s[study.RunHitRatio] = 100 * float64(hits) / float64(p.requests)
		return s
	}
}

// optimum has the best of each metric. Those that count requests and those that count bytes come from different placements.
func (p *Paper) optimum(l library) study.Row {
	s, most := p.measure(l, l.knapsack(l.weighted(1))), p.measure(l, l.knapsack(l.weighted(0)))
	s[study.HitRatio], s[study.Delay] = most[study.HitRatio], most[study.Delay]
	return study.Row{Scheme: study.Optimal, Sample: s}
}

func (p *Paper) byTheta(_ context.Context, t study.Trial) ([]study.Row, error) {
	l, requests := p.generate(t.Seed, p.skew)
	return []study.Row{
		{Scheme: proactiveName, Sample: p.measure(l, l.proactive(t.X))},
		{Scheme: reactiveName, Sample: p.online(l)(l.reactive(t.X, requests))},
		{Scheme: study.Product, Sample: p.online(l)(l.product(t.X, requests, t.Seed))},
		p.optimum(l),
	}, nil
}

func (p *Paper) bySkew(_ context.Context, t study.Trial) ([]study.Row, error) {
	l, requests := p.generate(t.Seed, t.X)
	return []study.Row{
		{Scheme: proactiveName + atZero, Sample: p.measure(l, l.proactive(0))},
		{Scheme: reactiveName + atZero, Sample: p.online(l)(l.reactive(0, requests))},
		{Scheme: proactiveName + atMinusOne, Sample: p.measure(l, l.proactive(-1))},
		{Scheme: reactiveName + atMinusOne, Sample: p.online(l)(l.reactive(-1, requests))},
		{Scheme: study.Product, Sample: p.online(l)(l.product(0, requests, t.Seed))},
		p.optimum(l),
	}, nil
}

func (p *Paper) claims(r study.Results) []study.Claim {
	const hit, cost = study.HitRatio, study.Cost
	byTheta, bySkew := r.Table("fig3-4"), r.Table("fig5")
	is := func(want float64) func(float64) bool { return func(x float64) bool { return x == want } }
	saving := func(theta string) func(float64) study.Values {
		return func(x float64) study.Values {
			return bySkew.At(proactiveName+theta, x, cost).PercentBelow(bySkew.At(reactiveName+theta, x, cost))
		}
	}
	return []study.Claim{
		study.Extreme("Proactive: hits peak at θ = -1", byTheta, proactiveName, hit, 1, is(-1), study.Percent, "at θ = %g"),
		study.Extreme("Proactive: cost is least at θ = 0", byTheta, proactiveName, cost, -1, is(0), study.Plain, "at θ = %g"),
		study.Extreme("Reactive: hits peak at θ = -1", byTheta, reactiveName, hit, 1, is(-1), study.Percent, "at θ = %g"),
		study.Extreme("Reactive: cost is least at θ = 0", byTheta, reactiveName, cost, -1, is(0), study.Plain, "at θ = %g"),
		study.AheadThroughout("Proactive costs less than reactive at θ = 0", p.skews, saving(atZero), study.PercentLess, "at Zipf %g"),
		study.AheadThroughout("Proactive costs less than reactive at θ = -1", p.skews, saving(atMinusOne), study.PercentLess, "at Zipf %g"),
		study.Close("Proactive at θ = 0 is near the knapsack optimum",
			byTheta.At(proactiveName, 0, cost).PercentAbove(byTheta.At(study.Optimal, 0, cost)), study.PercentMore),
	}
}
