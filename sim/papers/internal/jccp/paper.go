// Package jccp runs the experiments of Tran, Pandey, Hajisami and Pompili, "Collaborative multi-bitrate video caching
// and processing in mobile-edge computing networks" (2017). The online algorithm is edge.JCCP.
package jccp

import (
	"context"
	"fmt"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

const (
	onlineName   = "Online JCCP"
	offlineName  = study.Optimal + " schedule, LRU caches"
	coCacheName  = "CoCache"
	cacheProName = "CachePro"
)

// Paper holds the settings.
type Paper struct {
	base                              scenario
	instants                          int
	fig6Mbps                          float64
	cachePercents, capacities, rates  []float64
	fig5Capacities, fig6CachePercents []float64
}

// New returns the paper's settings, with our choices where it has none.
func New() *Paper {
	return &Paper{
		base:     scenario{nodes: 3, videos: 1000, requests: 10000, skew: 0.8, rate: 8, cachePercent: 20, mbps: 10},
		instants: 5, fig6Mbps: 20,
		cachePercents:     []float64{5, 10, 20, 30, 40, 50},
		capacities:        []float64{0, 5, 10, 20, 30, 40},
		rates:             []float64{2, 4, 6, 8, 10},
		fig5Capacities:    []float64{5, 10, 20, 40},
		fig6CachePercents: []float64{1, 5, 10, 20, 40, 60, 80},
	}
}

// Params lists what can be overridden.
func (p *Paper) Params() []params.Param {
	s := &p.base
	return []params.Param{
		params.Int("nodes", &s.nodes, 1, 32, "MEC servers"),
		params.Int("videos", &s.videos, 1, 20000, "videos in the library"),
		params.Int("requests", &s.requests, 1, 200000, "requests at each server"),
		params.Float("zipf", &s.skew, 0, 5, "skew of popularity"),
		params.Float("rate", &s.rate, 0.01, 1000, "requests a minute at each server"),
		params.Float("cache_percent", &s.cachePercent, 0.01, 100, "each cache's share of the library"),
		params.Float("mbps", &s.mbps, 0, 10000, "Mbit/s that each server can encode"),
		params.Float("fig6_mbps", &p.fig6Mbps, 0, 10000, "the same in Figure 6"),
		params.Int("instants", &p.instants, 1, 10000, "instants of a run at which the offline schedule is solved"),
		params.List("cache_percents", &p.cachePercents, 0.01, 100, "points of Figure 3"),
		params.List("capacities", &p.capacities, 0, 10000, "points of Figure 4"),
		params.List("rates", &p.rates, 0.01, 1000, "points of Figure 5 and curves of Figure 6"),
		params.List("fig5_capacities", &p.fig5Capacities, 0, 10000, "curves of Figure 5"),
		params.List("fig6_cache_percents", &p.fig6CachePercents, 0.01, 100, "points of Figure 6"),
	}
}

// Plan lists Figures 3 to 6.
func (p *Paper) Plan() study.Plan {
	const cacheLabel = "Cache size (% of library)"
	panels := []study.Metric{study.HitRatio, study.Delay, study.OriginGB}
	return study.Plan{
		Title: "Joint collaborative caching and processing (JCCP)", Seeds: 5, WantsSolver: true,
		Headline: study.Point{Figure: "fig3", X: 20}, Claims: p.claims,
		Figures: []study.Figure{{
			ID: "fig3", Title: "JCCP, Figure 3: cache size", XKey: "cache_percent", XLabel: cacheLabel, Xs: p.cachePercents, Panels: panels,
			Run: p.compare(func(s *scenario, x float64) { s.cachePercent = x }),
		}, {
			ID: "fig4", Title: "JCCP, Figure 4: processing capacity", XKey: "mbps", XLabel: "Processing capacity (Mbit/s)", Xs: p.capacities, Panels: panels,
			Run: p.compare(func(s *scenario, x float64) { s.mbps = x }),
		}, {
			ID: "fig5", Title: "JCCP, Figure 5: online JCCP by load and processing capacity", XKey: "rate", XLabel: "Requests a minute",
			Xs: p.rates, Panels: []study.Metric{study.HitRatio},
			Run: p.family(p.fig5Capacities, capacityName, func(s *scenario, x, mbps float64) { s.rate, s.mbps = x, mbps }),
		}, {
			ID: "fig6", Title: "JCCP, Figure 6: online JCCP's use of CPU", XKey: "cache_percent", XLabel: cacheLabel,
			Xs: p.fig6CachePercents, Panels: []study.Metric{study.CPUUse},
			Run: p.family(p.rates, rateName, func(s *scenario, x, rate float64) { s.cachePercent, s.rate, s.mbps = x, rate, p.fig6Mbps }),
		}},
	}
}

func capacityName(mbps float64) string { return fmt.Sprintf("%g Mbit/s", mbps) }
func rateName(rate float64) string     { return fmt.Sprintf("%g a minute", rate) }

func (p *Paper) compare(vary func(*scenario, float64)) study.RunFunc {
	return func(ctx context.Context, t study.Trial) ([]study.Row, error) {
		s := p.base
		vary(&s, t.X)
		w := s.generate(t.Seed)
		rows, err := edge.Compare(ctx, w.measure,
			edge.Entrant{Name: onlineName, Scheme: edge.NewJCCP(w.Setup)},
			edge.Entrant{Name: coCacheName, Scheme: edge.NewCoCache(w.Setup)},
			edge.Entrant{Name: cacheProName, Scheme: edge.NewCachePro(w.Setup)},
			edge.Entrant{Name: study.Product, Scheme: edge.NewProduct(w.Setup, nil, t.Seed)},
		)
		if err != nil || t.Solver == nil {
			return rows, err
		}
		best, err := w.offline(ctx, t, p.instants)
		return append(rows, study.Row{Scheme: offlineName, Sample: best}), err
	}
}

// family runs the online algorithm once for each value of a second setting.
func (p *Paper) family(values []float64, name func(float64) string, vary func(s *scenario, x, value float64)) study.RunFunc {
	return func(ctx context.Context, t study.Trial) ([]study.Row, error) {
		var rows []study.Row
		for _, value := range values {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			s := p.base
			vary(&s, t.X, value)
			w := s.generate(t.Seed)
			rows = append(rows, study.Row{Scheme: name(value), Sample: w.measure(edge.NewJCCP(w.Setup))})
		}
		return rows, nil
	}
}

func (p *Paper) claims(r study.Results) []study.Claim {
	const hit = study.HitRatio
	fig3, fig4, fig5, fig6 := r.Table("fig3"), r.Table("fig4"), r.Table("fig5"), r.Table("fig6")
	lead := func(baseline string) func(float64) study.Values {
		return func(x float64) study.Values { return fig3.At(onlineName, x, hit).Minus(fig3.At(baseline, x, hit)) }
	}
	behind := func(t study.Table, x float64) study.Values {
		return t.At(offlineName, x, hit).Minus(t.At(onlineName, x, hit))
	}
	last := func(xs []float64) float64 { return xs[len(xs)-1] }
	scarce, calm, busy := capacityName(p.fig5Capacities[0]), p.rates[0], last(p.rates)
	sizes := p.fig6CachePercents
	return []study.Claim{
		study.AheadThroughout("More hits than CachePro at every cache size", p.cachePercents, lead(cacheProName), study.PointsMore, "at %g%%"),
		study.AheadThroughout("More hits than CoCache at every cache size", p.cachePercents, lead(coCacheName), study.PointsMore, "at %g%%"),
		study.Close("Slightly below the offline optimum with moderate resources", behind(fig3, p.base.cachePercent), study.PointsLess),
		study.Ahead("That gap is smaller with much processing capacity", behind(fig4, p.base.mbps).Minus(behind(fig4, last(p.capacities))), study.PointsLess),
		study.Ahead("With little CPU, hits fall as requests come faster", fig5.At(scarce, calm, hit).Minus(fig5.At(scarce, busy, hit)), study.PointsLess),
		study.Ahead("CPU use rises with the request rate",
			fig6.At(rateName(busy), p.base.cachePercent, study.CPUUse).Minus(fig6.At(rateName(calm), p.base.cachePercent, study.CPUUse)), study.PointsMore),
		study.Extreme("CPU use peaks at a moderate cache size", fig6, rateName(p.base.rate), study.CPUUse, 1,
			func(x float64) bool { return x > sizes[0] && x < last(sizes) }, study.Percent, "at a %g%% cache"),
	}
}
