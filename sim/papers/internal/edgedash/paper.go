// Package edgedash simulates the testbed of Kumar, Vineeth and Franklin, "Edge assisted DASH video caching
// mechanism for multi-access edge computing" (2018).
package edgedash

import (
	"context"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

const (
	assistedName = "Edge-assisted"
	aloneName    = "Store-and-forward"
	sharingName  = "Store-and-forward with peers"
)

// Paper holds the settings.
type Paper struct {
	base          scenario
	cachePercents []float64
}

// New returns the paper's settings, with our choices where it has none.
func New() *Paper {
	return &Paper{
		base: scenario{
			nodes: 4, clients: 5, videos: 200, views: 2000, segmentSeconds: 4, opening: 2, skew: 0.8, gapMinutes: 7,
			switching: 0.1, cores: 10, initialShare: 0.1, peerMs: 10, originMs: 20, linkMbps: 1000,
		},
		cachePercents: []float64{5, 10, 15, 20},
	}
}

// Params lists what can be overridden.
func (p *Paper) Params() []params.Param {
	s := &p.base
	return []params.Param{
		params.Int("nodes", &s.nodes, 1, 32, "MEC servers"),
		params.Int("clients", &s.clients, 1, 1000, "clients of each server"),
		params.Int("videos", &s.videos, 1, 2000, "videos in the library"),
		params.Int("views", &s.views, 1, 20000, "videos watched in a run, by all clients together"),
		params.Int("segment_seconds", &s.segmentSeconds, 1, 60, "length of a segment"),
		params.Int("opening", &s.opening, 1, 100, "segments needed to start playback"),
		params.Int("lowest_rung", &s.lowest, 0, 4, "the lowest rung that clients ask for; 0 is 240p, 4 is 1080p"),
		params.Float("zipf", &s.skew, 0, 5, "skew of popularity"),
		params.Float("gap_minutes", &s.gapMinutes, 0.01, 500, "mean time between a client's requests"),
		params.Float("switching", &s.switching, 0, 1, "chance that a client moves one rung after a segment"),
		params.Float("cores", &s.cores, 0.1, 1000, "cores of each server"),
		params.Float("initial_share", &s.initialShare, 0, 1, "share of a cache kept for opening segments"),
		params.Float("peer_ms", &s.peerMs, 0, 1e5, "delay between servers"),
		params.Float("origin_ms", &s.originMs, 0, 1e5, "delay to the origin"),
		params.Float("link_mbps", &s.linkMbps, 0.1, 1e6, "speed of the links between servers and to the origin"),
		params.List("cache_percents", &p.cachePercents, 0.01, 100, "points of Figure 6"),
	}
}

// Plan lists Figure 6.
func (p *Paper) Plan() study.Plan {
	return study.Plan{
		Title: "Edge-assisted DASH caching", Seeds: 5, Headline: study.Point{Figure: "fig6", X: 20}, Claims: claims,
		Figures: []study.Figure{{
			ID: "fig6", Title: "Edge-assisted DASH, Figure 6: cache size", XKey: "cache_percent", XLabel: "Cache size (% of library)",
			Xs: p.cachePercents, Panels: []study.Metric{study.LoadTime, study.HitRatio, study.OriginShare}, Run: p.run,
		}},
	}
}

func (p *Paper) run(ctx context.Context, t study.Trial) ([]study.Row, error) {
	w := p.base.generate(t.Seed, t.X)
	return edge.Compare(ctx, w.measure,
		edge.Entrant{Name: assistedName, Scheme: newAssisted(w.Setup, w.initialShare, w.opening)},
		edge.Entrant{Name: aloneName, Scheme: edge.NewStoreAndForward(w.Setup)},
		edge.Entrant{Name: sharingName, Scheme: edge.NewCoCache(w.Setup)},
		edge.Entrant{Name: study.Product, Scheme: edge.NewProduct(w.Setup, nil, t.Seed)},
	)
}

const (
	rungMix = "The paper does not say which rungs its clients asked for; ours use all five. " +
		"If all ask for 1080p (lowest_rung=4) and the baseline uses its peers, the gain is of the paper's size."
	runLength = "The saving depends on the length of the run, which the paper does not give: " +
		"each first request fetches the top rung. In a short run (views=150) there is none."
)

func claims(r study.Results) []study.Claim {
	at := func(scheme string, m study.Metric) study.Values { return r.Table("fig6").At(scheme, 20, m) }
	moreHits := func(than string) study.Values {
		return at(assistedName, study.HitRatio).Minus(at(than, study.HitRatio))
	}
	less := func(than string, m study.Metric) study.Values { return at(assistedName, m).PercentBelow(at(than, m)) }
	return []study.Claim{
		study.Effect("5-8% more hits than store-and-forward", 5, 8, moreHits(aloneName), study.PointsMore).Unless(rungMix),
		study.Effect("The same, if the baseline may use its peers", 5, 8, moreHits(sharingName), study.PointsMore).
			Unless("As above."),
		study.Effect("33-38% less load time", 33, 38, less(aloneName, study.LoadTime), study.PercentLess).
			Unless("By the paper's Table II, encoding a segment takes far longer than its 20 ms to the origin. The claim holds when nothing is encoded (lowest_rung=4)."),
		study.Effect("The same, if encoding took no time", 33, 38, less(aloneName, study.NetworkLoadTime), study.PercentLess),
		study.Effect("48% less origin traffic (its results section)", 48, 48, less(aloneName, study.OriginGB), study.PercentLess).Unless(runLength),
		study.Effect("22% less origin traffic (its conclusion)", 22, 22, less(aloneName, study.OriginGB), study.PercentLess).
			Unless("As above."),
		study.Effect("Either saving, if the baseline may use its peers", 22, 48, less(sharingName, study.OriginGB), study.PercentLess),
	}
}
