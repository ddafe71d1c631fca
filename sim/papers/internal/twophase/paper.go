// Package twophase runs the experiments of Chuang and Chen, "An efficient video content delivery strategy for
// radio access network environments", on a generated trace of the shape of theirs.
package twophase

import (
	"context"

	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/params"
	"ravencache/sim/papers/internal/study"
)

const (
	twoPhaseName = "Two-phase"
	greedyName   = "Greedy"
	marginalName = "Greedy by marginal gain"
	popularName  = "Popular"
	fuzzyName    = "Fuzzy Decision"
	linkedName   = study.Product + ", helpers linked"
)

// Paper holds the settings.
type Paper struct {
	base                scenario
	fuzzyRuns           int
	popularShare        float64
	gigabytes, percents []float64
}

// New returns the paper's settings, with our choices where it has none.
func New() *Paper {
	return &Paper{
		base:      scenario{helpers: 32, users: 300, videos: 3888, repeats: 5252 - 3888, radius: 400, reach: 100, skew: 0.8, baseMbps: 1},
		fuzzyRuns: 10, popularShare: 0.3,
		gigabytes: []float64{30, 45, 60, 75, 90},
		percents:  []float64{10, 20, 30, 40, 50, 60, 80, 100},
	}
}

// Params lists what can be overridden.
func (p *Paper) Params() []params.Param {
	s := &p.base
	return []params.Param{
		params.Int("helpers", &s.helpers, 1, 256, "helpers in the cell"),
		params.Int("users", &s.users, 1, 6000, "users in the cell"),
		params.Int("videos", &s.videos, 1, 20000, "videos, each requested at least once"),
		params.Int("repeats", &s.repeats, 0, 1000000, "further requests"),
		params.Float("zipf", &s.skew, 0, 5, "skew of those further requests"),
		params.Float("radius", &s.radius, 1, 1e5, "cell radius in metres"),
		params.Float("range", &s.reach, 1, 1e5, "a helper's range in metres"),
		params.Float("base_mbps", &s.baseMbps, 0.001, 1e4, "a user's rate from the base station"),
		params.Float("popular_share", &p.popularShare, 0, 1, "share of requests whose videos go to every helper"),
		params.Int("fuzzy_runs", &p.fuzzyRuns, 1, 1000, "random fillings that Fuzzy Decision tries"),
		params.List("gigabytes", &p.gigabytes, 0.03, 10000, "points of Figures 5 and 10"),
		params.List("percents", &p.percents, 0.1, 100, "points of Figure 9"),
	}
}

// Plan lists Figures 5 and 10, which share an axis and are drawn as one, and Figure 9.
func (p *Paper) Plan() study.Plan {
	return study.Plan{
		Title: "Two-phase placement", Seeds: 10, Headline: study.Point{Figure: "fig5-10", X: 30}, Claims: p.claims,
		Figures: []study.Figure{{
			ID: "fig5-10", Title: "Two-phase placement, Figures 5 and 10: helper storage", XKey: "gigabytes", XLabel: "Helper storage (GB)",
			Xs: p.gigabytes, Panels: []study.Metric{study.Hits, study.Lookups, study.DownloadTime},
			Run: p.compare(func(gb float64) int { return int(gb * 1000 / videoMB) }),
		}, {
			ID: "fig9", Title: "Two-phase placement, Figure 9: caching capability", XKey: "percent", XLabel: "Share of the videos that a helper holds (%)",
			Xs: p.percents, Panels: []study.Metric{study.HitRatio},
			Run: p.compare(func(percent float64) int { return int(percent * float64(p.base.videos) / 100) }),
		}},
	}
}

func (p *Paper) compare(slotsAt func(float64) int) study.RunFunc {
	return func(_ context.Context, t study.Trial) ([]study.Row, error) {
		c, slots := p.base.generate(t.Seed), max(1, slotsAt(t.X))
		row := func(name string, placed *placement) study.Row {
			s := c.measure(placed.has)
			s[study.Lookups] = float64(placed.lookups)
			return study.Row{Scheme: name, Sample: s}
		}
		ours := c.product(slots, t.Seed)
		return []study.Row{
			row(twoPhaseName, c.twoPhase(slots, p.popularShare, edge.Random(t.Seed, "two-phase"))),
			row(greedyName, c.greedy(slots)),
			row(marginalName, c.marginalGreedy(slots)),
			row(popularName, c.popular(slots)),
			row(fuzzyName, c.fuzzyDecision(slots, p.fuzzyRuns, edge.Random(t.Seed, "fuzzy"))),
			{Scheme: linkedName, Sample: c.measure(ours.anywhere)},
			{Scheme: study.Product, Sample: c.measure(ours.has)},
		}, nil
	}
}

func (p *Paper) claims(r study.Results) []study.Claim {
	fig5, fig9 := r.Table("fig5-10"), r.Table("fig9")
	var under, over []float64
	for _, x := range p.percents {
		if x < 50 {
			under = append(under, x)
		} else if x > 50 && x < 100 {
			over = append(over, x)
		}
	}
	leads := func(text string, xs []float64, a, b string) study.Claim {
		return study.AheadThroughout(text, xs, func(x float64) study.Values {
			return fig9.At(a, x, study.HitRatio).Minus(fig9.At(b, x, study.HitRatio))
		}, study.PointsMore, "at %g%%")
	}
	cheaper := func(text, than string) study.Claim {
		return study.AheadThroughout(text, p.gigabytes, func(x float64) study.Values {
			return fig5.At(twoPhaseName, x, study.Lookups).PercentBelow(fig5.At(than, x, study.Lookups))
		}, study.PercentLess, "at %g GB")
	}
	return []study.Claim{
		leads("While a helper holds under half the library: more hits than Popular", under, twoPhaseName, popularName).
			Unless("Our trace still has videos with two requests after the first 30%, and Popular keeps those. With a flatter tail (zipf=1.5) the claim holds."),
		leads("… than Fuzzy Decision", under, twoPhaseName, fuzzyName),
		leads("… than Greedy", under, twoPhaseName, greedyName).
			Unless("Our Greedy knows exactly where the users are. The paper's predicts their positions, with an error that it does not give."),
		leads("… than Greedy by marginal gain", under, twoPhaseName, marginalName).
			Unless("As above, and this Greedy weighs each copy by the hits that it adds."),
		leads("Above half, Greedy has more hits", over, greedyName, twoPhaseName).
			Unless("Reaching every user for each video in turn fills the best-placed helpers early, and leaves the last videos with poor ones."),
		leads("… and so has Greedy by marginal gain", over, marginalName, twoPhaseName),
		cheaper("Fewer lookups than Greedy", greedyName),
		cheaper("Fewer lookups than Fuzzy Decision", fuzzyName),
	}
}
