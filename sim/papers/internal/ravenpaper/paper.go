// Package ravenpaper runs the experiments of Kumar, Vineeth, Franklin and Jin, "RAN-aware adaptive video caching
// in multi-access edge computing networks" (2020).
package ravenpaper

import (
	"context"
	"slices"
	"strconv"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

const (
	ravenName    = "RAVEN"
	jccpName     = "JCCP"
	coCacheName  = "CoCache"
	cacheProName = "CachePro"
	highestName  = "Highest only"
	pooledName   = "By pooling"
	starvedName  = "Below 0.4 Mbit/s"
)

// Paper holds the settings.
type Paper struct {
	base                                    scenario
	exactRequests                           int
	statedRadius, fig5Percent, fig67Percent float64
	gaps, cachePercents, powers, skews      []float64
	libraries, exactLibraries               []float64
}

// New returns the paper's settings, with our choices where it has none.
func New() *Paper {
	return &Paper{
		base: scenario{
			cell:  cell{radius: 500, powerDBm: 46, bandwidthMHz: 20, frequencyGHz: 5.3, noiseFigureDB: 9, users: 20},
			nodes: 4, videos: 1000, requests: 5000, skew: 0.8, gapMinutes: 8, cachePercent: 10, power: 1, alpha: 1, beta: 1,
		},
		exactRequests: 100, statedRadius: 5000, fig5Percent: 12, fig67Percent: 5,
		gaps:           []float64{2, 8, 20, 50},
		cachePercents:  []float64{2, 5, 8, 10, 12, 15},
		powers:         []float64{0.2, 0.6, 1, 1.2},
		skews:          []float64{0.1, 0.4, 0.7, 1},
		libraries:      []float64{100, 400, 700, 1000},
		exactLibraries: []float64{5, 8},
	}
}

// Params lists what can be overridden.
func (p *Paper) Params() []params.Param {
	s := &p.base
	return []params.Param{
		params.Int("nodes", &s.nodes, 1, 32, "MEC servers"),
		params.Int("users", &s.users, 1, 1000, "users in each cell"),
		params.Int("videos", &s.videos, 1, 20000, "videos in the library"),
		params.Int("requests", &s.requests, 1, 200000, "requests for each server"),
		params.Float("warmup", &s.warmupFraction, 0, 0.9, "fraction of the requests that is not measured"),
		params.Float("zipf", &s.skew, 0, 5, "skew of popularity"),
		params.Float("gap_minutes", &s.gapMinutes, 0.01, 500, "mean time between a user's requests"),
		params.Float("cache_percent", &s.cachePercent, 0.01, 100, "each cache's share of the library in Figures 3 and 8"),
		params.Float("fig5_cache_percent", &p.fig5Percent, 0.01, 100, "the same in Figure 5"),
		params.Float("fig6_cache_percent", &p.fig67Percent, 0.01, 100, "the same in Figures 6 and 7"),
		params.Float("power", &s.power, 0.01, 100, "CPU of each server; 1 is eight cores"),
		params.Float("alpha", &s.alpha, 0.001, 1000, "weight of storage in indirect profit"),
		params.Float("beta", &s.beta, 0, 1000, "weight of CPU in indirect profit"),
		params.Float("radius", &s.radius, 10, 1e5, "cell radius in metres"),
		params.Float("stated_radius", &p.statedRadius, 10, 1e5, "the paper's radius, for fig4-stated-cell"),
		params.Float("tx_dbm", &s.powerDBm, 0, 100, "transmit power, with any antenna gain"),
		params.Float("bandwidth_mhz", &s.bandwidthMHz, 0.1, 1000, "channel bandwidth"),
		params.Float("frequency_ghz", &s.frequencyGHz, 0.1, 100, "carrier frequency"),
		params.Float("noise_figure_db", &s.noiseFigureDB, 0, 50, "receiver noise figure"),
		params.List("gaps", &p.gaps, 0.01, 500, "points of Figure 3"),
		params.List("cache_percents", &p.cachePercents, 0.01, 100, "points of Figure 4"),
		params.List("powers", &p.powers, 0, 100, "points of Figure 5"),
		params.List("zipfs", &p.skews, 0, 5, "points of Figure 6"),
		params.List("libraries", &p.libraries, 1, 20000, "points of Figure 7"),
		params.List("exact_libraries", &p.exactLibraries, 1, 2000, "library sizes at which CBC gets the ILP whole"),
		params.Int("exact_requests", &p.exactRequests, 1, 200000, "requests for each server in those runs"),
	}
}

// Plan lists Figures 3 to 8, and three figures that show the effect of our choices.
func (p *Paper) Plan() study.Plan {
	const cacheLabel = "Cache size (% of library)"
	return study.Plan{
		Title: "RAN-aware adaptive video caching (RAVEN)", Seeds: 5, WantsSolver: true,
		Headline: study.Point{Figure: "fig4", X: 10}, Claims: p.claims,
		Figures: []study.Figure{
			p.sweep(study.Figure{ID: "fig3", Title: "RAVEN, Figure 3: load", XKey: "gap_minutes", XLabel: "Minutes between a user's requests", Xs: p.gaps},
				func(s *scenario, x float64) { s.gapMinutes = x }),
			p.sweep(study.Figure{ID: "fig4", Title: "RAVEN, Figure 4: cache size", XKey: "cache_percent", XLabel: cacheLabel, Xs: p.cachePercents},
				func(s *scenario, x float64) { s.cachePercent = x }),
			p.sweep(study.Figure{ID: "fig4-stated-cell", Title: "RAVEN, Figure 4 in the cell that the paper states", XKey: "cache_percent", XLabel: cacheLabel, Xs: p.cachePercents},
				func(s *scenario, x float64) { s.cachePercent, s.radius = x, p.statedRadius }),
			p.sweep(study.Figure{ID: "fig5", Title: "RAVEN, Figure 5: processing power", XKey: "power", XLabel: "Processing power (1 = 8 cores)", Xs: p.powers},
				func(s *scenario, x float64) { s.power, s.cachePercent = x, p.fig5Percent }),
			p.sweep(study.Figure{ID: "fig6", Title: "RAVEN, Figure 6: skew of popularity", XKey: "zipf", XLabel: "Zipf parameter", Xs: p.skews},
				func(s *scenario, x float64) { s.skew, s.cachePercent = x, p.fig67Percent }),
			p.sweep(study.Figure{ID: "fig7", Title: "RAVEN, Figure 7: library size", XKey: "videos", XLabel: "Videos", Xs: p.libraries},
				func(s *scenario, x float64) {
					// The cache keeps its size in bytes.
					s.videos, s.cachePercent = int(x), p.fig67Percent*float64(p.base.videos)/float64(int(x))
				}),
			p.sweep(study.Figure{ID: "fig8", Title: "RAVEN, Figure 8: without and with transcoding", XKey: "power", XLabel: "Processing power (0 = no transcoding)", Xs: []float64{0, p.base.power}},
				func(s *scenario, x float64) { s.power = x }),
			{
				ID: "radio", Title: "RAVEN: the rung that users ask for", XKey: "radius", XLabel: "Cell radius (m)",
				Xs: sortedSet(250, 1000, 2000, 3000, p.base.radius, p.statedRadius), Panels: []study.Metric{study.Share}, Run: p.radio,
			},
			{
				ID: "exact-ilp", Title: "RAVEN: the ILP solved whole, on small libraries", XKey: "videos", XLabel: "Videos",
				Xs: p.exactLibraries, Panels: []study.Metric{study.HitRatio, study.Gap}, Run: p.exact,
			},
		},
	}
}

func (p *Paper) sweep(f study.Figure, vary func(*scenario, float64)) study.Figure {
	f.Panels = []study.Metric{study.HitRatio, study.Delay, study.OriginGB}
	f.Run = func(ctx context.Context, t study.Trial) ([]study.Row, error) {
		s := p.base
		vary(&s, t.X)
		w := s.generate(t.Seed)
		rows, err := w.compare(ctx)
		if err != nil || t.Solver == nil {
			return rows, err
		}
		best, err := w.problem().solvePooled(ctx, t.Solver, t.LPFile)
		if err != nil {
			return nil, err
		}
		return append(rows, w.solved(study.Optimal, best)), nil
	}
	return f
}

func (p *Paper) exact(ctx context.Context, t study.Trial) ([]study.Row, error) {
	s := p.base
	s.videos, s.requests = int(t.X), p.exactRequests
	w := s.generate(t.Seed)
	rows, err := w.compare(ctx)
	if err != nil || t.Solver == nil {
		return rows, err
	}
	pooled, err := w.problem().solvePooled(ctx, t.Solver, "")
	if err != nil {
		return nil, err
	}
	best, err := w.problem().solveExact(ctx, t.Solver, t.LPFile)
	if err != nil {
		return nil, err
	}
	return []study.Row{rows[0], w.solved(pooledName, pooled), rows[len(rows)-1], w.solved(study.Optimal, best)}, nil
}

func (p *Paper) radio(_ context.Context, t study.Trial) ([]study.Row, error) {
	c, rungs, rng := p.base.cell, ladder(), edge.Random(t.Seed, "positions")
	c.radius = t.X
	var users []float64
	for range p.base.nodes {
		users = append(users, c.drop(rng)...)
	}
	var rows []study.Row
	for rung, share := range qualityShares(rungs, users) {
		rows = append(rows, study.Row{Scheme: strconv.Itoa(rungs[rung].Height) + "p", Sample: study.Sample{study.Share: 100 * share}})
	}
	var starved float64
	for _, kbps := range users {
		if kbps < float64(rungs[0].Kbps) {
			starved++
		}
	}
	return append(rows, study.Row{Scheme: starvedName, Sample: study.Sample{study.Share: 100 * starved / float64(len(users))}}), nil
}

func sortedSet(xs ...float64) []float64 {
	slices.Sort(xs)
	return slices.Compact(xs)
}
