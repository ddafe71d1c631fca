package ravenpaper

import "ravencache/sim/papers/internal/study"

// Reasons that several claims share.
const (
	rungMix     = "The gain depends on the mix of rungs, which we had to choose. It is larger in a smaller cell (radius=300)."
	fewerMisses = "So large a saving from about ten points of hits needs a JCCP that misses less than ours. Longer runs and smaller cells help, but not enough."
	oneRung     = "Nearly everyone asks for 360p, and every such video fits."
)

func (p *Paper) claims(r study.Results) []study.Claim {
	const hit, delay, origin = study.HitRatio, study.Delay, study.OriginGB
	fig3, fig4, fig5, fig6 := r.Table("fig3"), r.Table("fig4"), r.Table("fig5"), r.Table("fig6")
	fig7, fig8, stated := r.Table("fig7"), r.Table("fig8"), r.Table("fig4-stated-cell")
	moreHits := func(t study.Table, x float64) study.Values {
		return t.At(ravenName, x, hit).Minus(t.At(jccpName, x, hit))
	}
	less := func(t study.Table, x float64, m study.Metric) study.Values {
		return t.At(ravenName, x, m).PercentBelow(t.At(jccpName, x, m))
	}
	busiest, calmest := p.gaps[0], p.gaps[len(p.gaps)-1]
	loadLoss := func(scheme string) study.Values {
		return fig3.At(scheme, calmest, hit).Minus(fig3.At(scheme, busiest, hit))
	}
	var large []float64
	for _, videos := range p.libraries {
		if videos >= 400 {
			large = append(large, videos)
		}
	}
	return []study.Claim{
		study.Effect("About 10% more hits than JCCP at a 10% cache", 10, 10, moreHits(fig4, 10), study.PointsMore).Unless(rungMix),
		study.Effect("The same, read as a ratio of hits", 10, 10, fig4.At(ravenName, 10, hit).PercentAbove(fig4.At(jccpName, 10, hit)), study.PercentMore).Unless(rungMix),
		study.Effect("60% less origin traffic than JCCP at a 10% cache", 60, 60, less(fig4, 10, origin), study.PercentLess).Unless(fewerMisses),
		study.Effect("The 10% more hits, in the 5 km cell as stated", 10, 10, moreHits(stated, 10), study.PointsMore).Unless(oneRung),
		study.Effect("The 60% less traffic, in that cell", 60, 60, less(stated, 10, origin), study.PercentLess).Unless(oneRung),
		study.Level("70.43% of requests served without transcoding", 70.43, fig8.At(ravenName, 0, hit), study.Percent).
			Unless("The paper gives no cache size for this figure. One smaller than our 10% matches it (cache_percent=7)."),
		study.Effect("About 14% more with transcoding", 14, 14, fig8.At(ravenName, p.base.power, hit).Minus(fig8.At(ravenName, 0, hit)), study.PointsMore).
			Unless("Equation 3 credits a rung for lower ones even when those are cached too, so RAVEN stores both and has little to transcode."),
		study.Close("Close to the optimum at a 12% cache", fig4.At(study.Optimal, 12, hit).Minus(fig4.At(ravenName, 12, hit)), study.PointsLess).
			Unless("The optimum starts with full caches, knows every request, and transcodes rungs that RAVEN stores."),
		study.Effect("11.5% less delay than JCCP at a 5% cache", 11.5, 11.5, less(fig4, 5, delay), study.PercentLess).
			Unless("It follows from the smaller gain in hits."),
		study.Effect("13% more delay than JCCP at a 12% cache", 13, 13, fig5.At(ravenName, 1, delay).PercentAbove(fig5.At(jccpName, 1, delay)), study.PercentMore).
			Unless("It depends on how many of JCCP's hits are local, and so on the mix of rungs."),
		study.Effect("8% more hits than JCCP at power 1", 8, 8, moreHits(fig5, 1), study.PointsMore).Unless(rungMix),
		study.Effect("54% less origin traffic than JCCP at power 1.2", 54, 54, less(fig5, 1.2, origin), study.PercentLess).Unless(fewerMisses),
		study.Effect("20% more hits than JCCP at Zipf 0.1", 20, 20, moreHits(fig6, 0.1), study.PointsMore).Unless(rungMix),
		study.Effect("9% more hits than JCCP at Zipf 1", 9, 9, moreHits(fig6, 1), study.PointsMore).Unless(rungMix),
		study.AheadThroughout("More hits than JCCP from 400 videos up", large, func(x float64) study.Values { return moreHits(fig7, x) }, study.PointsMore, "with %g videos"),
		study.Ahead("Highest-only loses hits under load", loadLoss(highestName), study.PointsLess),
		study.Close("Load does not affect RAVEN", loadLoss(ravenName), study.PointsLess),
		study.Ahead("RAVEN beats highest-only under light load too", fig3.At(ravenName, calmest, hit).Minus(fig3.At(highestName, calmest, hit)), study.PointsMore).
			Unless("With CPU to spare, one top rung serves every user. Our highest-only nodes share their copies; the paper's may not have."),
	}
}
