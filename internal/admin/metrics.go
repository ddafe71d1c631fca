package admin

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"ravencache/internal/access"
	"ravencache/internal/api"
	"ravencache/internal/health"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/rni"
	"ravencache/transrate"
)

// referenceLadder is what the viewers' shares are shown over. Titles' own ladders would
// make the labels unbounded.
func referenceLadder() []int { return []int{400, 1200, 2500, 5000} }

func metricsHandler(n Node, counters *stats.Counters) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{n, counters}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector reads the node's counters when it is scraped. Every label has a
// set of values that the configuration fixes, and every series is there from the start.
type collector struct {
	node     Node
	counters *stats.Counters
}

func (c collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status, s := c.node.Status(), scrape{out}
	s.gauge("build_info", "1, with the release as a label.", 1, label{"version", status.Version})
	s.gauge("ready", "1 while /readyz answers 200.", one(status.Ready))
	s.problems(status.Problems)
	answers := c.counters.Answers()
	s.requests(&answers, c.counters)
	s.sites(status.Sites, &answers)
	s.upstream(c.counters)
	s.store(status.Cache)
	s.transrate(status.Transrate, c.counters)
	s.cluster(status, c.counters)
	s.radio(status.RNI, c.node.Quality(referenceLadder()))
}

type label struct{ name, value string }

type scrape struct{ out chan<- prometheus.Metric }

func describe(name, help string, labels []label) *prometheus.Desc {
	fixed := prometheus.Labels{}
	for _, l := range labels {
		fixed[l.name] = l.value
	}
	return prometheus.NewDesc("ravencache_"+name, help, nil, fixed)
}

func (s scrape) gauge(name, help string, value float64, labels ...label) {
	s.out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (s scrape) counter(name, help string, value uint64, labels ...label) {
	s.out <- prometheus.MustNewConstMetric(describe(name+"_total", help, labels), prometheus.CounterValue, float64(value))
}

func one(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

func (s scrape) problems(present []health.Problem) {
	for _, kind := range health.Kinds() {
		for _, severity := range []health.Severity{health.Critical, health.Warning} {
			count := 0.0
			for _, p := range present {
				count += one(p.Kind == kind && p.Severity == severity)
			}
			s.gauge("problems", "Present problems; /api/status has the cause and the remedy of each.", count, label{"kind", string(kind)}, label{"severity", string(severity)})
		}
	}
}

func (s scrape) sites(sites []api.Site, answers *stats.Answers) {
	for _, site := range sites {
		of := label{"site", site.Name}
		s.gauge("site_info", "1, with the site's hosts and prefix, or else its origin, as a label.", 1, of, label{"label", site.Label})
		for class := 2; class <= 5; class++ {
			s.counter("site_requests", "Client requests, by site and by class of status.", answers.Of(site.Name).ByClass[class], of, label{"code", strconv.Itoa(class) + "xx"})
		}
		s.counter("site_sent_bytes", "Body bytes sent to a site's clients.", answers.Of(site.Name).Bytes, of)
		s.counter("site_origin_bytes", "Body bytes read from a site's origins.", site.Total.OriginBytes, of)
		s.counter("site_uncacheable", "Good responses of a site's origins that could serve one request alone.", site.Total.Uncacheable, of)
		for i, o := range site.OriginHealth {
			if !slices.ContainsFunc(site.OriginHealth[:i], func(earlier origin.Health) bool { return earlier.URL == o.URL }) {
				s.gauge("origin_failing", "1 while the latest requests to an origin have failed.", one(o.State == origin.StateFailing), of, label{"origin", o.URL})
			}
		}
	}
}

func (s scrape) requests(answers *stats.Answers, c *stats.Counters) {
	for route := range stats.Routes {
		totals, by := &answers.ByRoute[route], label{"route", route.String()}
		for class := 2; class <= 5; class++ {
			s.counter("requests", "Client requests, by how the bytes were got and by class of status.",
				totals.ByClass[class], by, label{"code", strconv.Itoa(class) + "xx"})
		}
		s.counter("sent_bytes", "Body bytes sent to clients.", totals.Bytes, by)
		buckets, count := map[float64]uint64{}, uint64(0)
		for i, bound := range stats.FirstByteBounds() {
			count += totals.FirstByte[i]
			buckets[bound.Seconds()] = count
		}
		s.out <- prometheus.MustNewConstHistogram(describe("first_byte_seconds", "Time from a request to its response's head.", []label{by}),
			count+totals.FirstByte[len(buckets)], totals.FirstByteSum.Seconds(), buckets)
	}
	for reason := range access.ReasonCount {
		s.counter("token_refusals", "Requests refused for want of a valid token.", c.Denied[reason].Load(), label{"reason", reason.String()})
	}
	s.counter("aborted_responses", "Responses that did not end, because the client left or the source broke.", answers.Aborted)
	s.counter("origin_saved_bytes", "Bytes sent to clients for which no node asked an origin.", answers.SavedBytes)
	s.counter("stale_responses", "Responses served stale, while revalidating or on an error.", c.Stale.Load())
	s.counter("collapsed_requests", "Requests that followed another's fill.", c.Collapsed.Load())
	s.gauge("connections", "Open client connections.", float64(c.Connections.Load()))
	s.gauge("waiting_requests", "Requests that are waiting for an origin, a peer or ffmpeg to begin.", float64(c.Waiting.Load()))
	s.counter("refused_connections", "Connections refused at server.max_connections.", c.RefusedConnections.Load())
	s.counter("access_log_dropped_lines", "Lines that the access log could not take.", c.DroppedLogLines.Load())
}

func (s scrape) upstream(c *stats.Counters) {
	s.counter("origin_requests", "Requests sent to origins.", c.OriginRequests.Load())
	s.counter("origin_failures", "Origin requests that got no answer or a server error.", c.OriginFailures.Load())
	s.counter("origin_bytes", "Body bytes read from origins.", c.OriginBytes.Load())
	s.counter("bad_manifests", "Manifests that were not understood and were relayed untouched.", c.BadManifests.Load())
	s.counter("read_ahead_bytes", "Origin bytes fetched by cache.read_ahead.", c.ReadAheadBytes.Load())
	s.counter("read_ahead_wasted_bytes", "Bytes read ahead that no viewer asked for within a minute.", c.ReadAheadWasted.Load())
	s.counter("warm_bytes", "Origin bytes fetched by warming.", c.WarmBytes.Load())
	s.counter("background_skipped", "Revalidations and work ahead that were left out because too many ran.", c.AheadSkipped.Load())
}

func (s scrape) store(c api.Cache) {
	s.gauge("store_objects", "Objects on disk.", float64(c.Objects))
	s.gauge("store_bytes", "Disk space that objects take.", float64(c.Bytes))
	s.gauge("store_limit_bytes", "cache.size.", float64(c.Size))
	s.gauge("store_memory_bytes", "Size of the RAM tier.", float64(c.MemoryBytes))
	s.gauge("store_disk_failing", "1 while the cache directory cannot be written.", one(c.DiskFailing))
	s.gauge("store_disk_stalled", "1 while calls to the disk do not return.", one(c.DiskStalled))
	s.counter("store_disk_stalls", "Times that the disk has stalled.", c.DiskStalls)
	s.gauge("store_queued_bytes", "Objects that wait to be written to the disk.", float64(c.QueuedBytes))
	s.counter("store_evictions", "Objects evicted.", c.Evictions)
	s.counter("store_refusals", "Objects that the policy did not admit.", c.Refusals)
	s.counter("store_damaged", "Cache files dropped as damaged or missing.", c.Damaged)
	s.counter("store_write_errors", "Failed writes to the cache directory.", c.WriteErrors)
	s.gauge("fill_memory_bytes", "RAM held by bodies in transit.", float64(c.InTransitBytes))
	s.gauge("titles", "Manifests in the index.", float64(c.Titles))
}

func (s scrape) transrate(t api.Transrate, c *stats.Counters) {
	s.gauge("transrate_budget_cores", "The CPU budget; 0 when transrating is off.", t.Budget)
	s.gauge("transrate_free_cores", "The part of the budget that is unspent.", t.Free)
	s.gauge("transrate_running", "Jobs running.", float64(t.Running))
	s.counter("transrate_jobs", "Jobs that ended.", t.Done, label{"result", "done"})
	s.counter("transrate_jobs", "Jobs that ended.", t.Failed, label{"result", "failed"})
	s.counter("transrate_ahead", "Segments made before they were asked for.", c.MadeAhead.Load())
	s.out <- prometheus.MustNewConstMetric(describe("transrate_cpu_seconds_total", "CPU time of ffmpeg.", nil), prometheus.CounterValue, t.CPUSeconds)
	for _, reason := range transrate.Reasons() {
		s.counter("transrate_refusals", "Requests that went to the origin although a higher rung was held.",
			t.Refusals[string(reason)], label{"reason", string(reason)})
	}
}

func (s scrape) cluster(status api.Status, c *stats.Counters) {
	avoided := 0.0
	for _, m := range status.Members {
		avoided += one(m.Avoided)
	}
	s.gauge("cluster_members", "Live nodes, this one included.", float64(len(status.Members)))
	s.gauge("cluster_avoided_peers", "Live peers that failed lately and get no requests.", avoided)
	s.gauge("cluster_catalog_entries", "Copies, on any node, of the objects whose home this node is.", float64(status.Cluster.CatalogEntries))
	s.counter("cluster_gossip_bytes", "Bytes of membership, pulses and catalog updates.", status.Cluster.GossipBytes)
	s.counter("peer_failures", "Calls to peers that failed.", status.Cluster.PeerFailures)
	s.counter("peer_sent_bytes", "Body bytes sent to peers.", c.PeerBytesSent.Load())
	s.counter("peer_resumes", "Bodies that a peer broke off and the origin completed.", c.PeerResumes.Load())
}

func (s scrape) radio(source rni.Status, q api.Quality) {
	for _, state := range []string{rni.StateOff, rni.StateWaiting, rni.StateOK, rni.StateDown, rni.StateStale, rni.StateNonsense} {
		s.gauge("rni_state", "1 for the radio source's present state.", one(source.State == state), label{"state", state})
	}
	s.gauge("rni_ues", "Active handsets in this node's radio estimate.", float64(source.UEs))
	s.counter("rni_polls", "Polls of the radio source.", source.Polls)
	s.counter("rni_failures", "Polls that gave no usable reading.", source.Failures)
	for input, shares := range map[string][]float64{"radio": q.Radio, "requested": q.Requested, "used": q.Used} {
		for i, share := range shares {
			s.gauge("quality_share", "Shares of the viewers on each rung of a reference ladder: what the radio allows, what is requested, and what the policy uses.",
				share, label{"input", input}, label{"kbps", strconv.Itoa(q.Kbps[i])})
		}
	}
}
