package node

import (
	"sync"

	"ravencache/internal/api"
)

// These count samples, which are taken every two seconds.
const (
	samplesKept   = 450 // a quarter of an hour
	recentSamples = 15  // the span of the dashboard's figures
	longerSamples = 150
)

// siteTotals are by a site's name.
type siteTotals map[string]api.SiteTraffic

// history is the node's recent traffic, for the dashboard and the problems.
type history struct {
	mu      sync.Mutex
	totals  api.Sample
	samples []api.Sample // the newest last
	sites   []siteTotals // as they stood at the latest samples, the newest last
}

// add takes the totals since the start.
func (h *history) add(totals api.Sample, sites siteTotals) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.samples = append(h.samples[max(0, len(h.samples)+1-samplesKept):], totals.Minus(h.totals))
	h.sites = append(h.sites[max(0, len(h.sites)-longerSamples):], sites)
	h.totals = totals
}

func (h *history) list() []api.Sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	return sumSamples(nil, h.samples)
}

// sitesSince is the traffic from so many samples ago until the given totals. With nil for
// those it ends at the latest sample, and so agrees with the samples.
func (h *history) sitesSince(now siteTotals, samples int) siteTotals {
	h.mu.Lock()
	defer h.mu.Unlock()
	last := len(h.sites) - 1
	if now == nil && last >= 0 {
		now = h.sites[last]
	}
	var then siteTotals
	if last >= samples {
		then = h.sites[last-samples]
	}
	since := siteTotals{}
	for name, totals := range now {
		since[name] = totals.Minus(then[name])
	}
	return since
}

// sumSamples adds two histories that both end now, into a new one.
func sumSamples(a, b []api.Sample) []api.Sample {
	sum := make([]api.Sample, max(len(a), len(b)))
	for _, samples := range [][]api.Sample{a, b} {
		for i, s := range samples {
			into := &sum[len(sum)-len(samples)+i]
			*into = into.Plus(s)
			into.Seconds, into.AgoSeconds = sampleEvery, float64((len(samples)-1-i)*sampleEvery)
		}
	}
	return sum
}
