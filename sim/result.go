package sim

import (
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"

	"ravencache/raven"
)

// Result is what a replay measured. The first third of the requests warms the
// caches; everything from Counted on leaves it out.
type Result struct {
	Policy     raven.Policy `json:"policy"`
	Nodes      int          `json:"nodes"`
	CacheBytes int64        `json:"cache_bytes"` // per node
	CPUBudget  float64      `json:"cpu_budget"`  // per node
	PeerCost   float64      `json:"peer_cost"`
	Requests   int64        `json:"requests"`

	Counted         int64   `json:"counted_requests"`
	HitRatio        float64 `json:"hit_ratio"` // requests that caused no origin fetch
	OriginByteRatio float64 `json:"origin_byte_ratio"`
	PeerByteRatio   float64 `json:"peer_byte_ratio"`
	// Cost is the origin byte ratio, plus PeerCost times the peer byte ratio.
	Cost           float64 `json:"cost"`
	MeanDelayMs    float64 `json:"mean_delay_ms"` // of the network, without encoding
	DeliveredBytes int64   `json:"delivered_bytes"`
	OriginBytes    int64   `json:"origin_bytes"`
	PeerBytes      int64   `json:"peer_bytes"` // between nodes
	Routes         Routes  `json:"routes"`
}

// Routes counts requests by how they were served.
type Routes struct {
	Local         int64 `json:"local"`
	Peer          int64 `json:"peer"`
	Transrate     int64 `json:"transrate"`
	PeerTransrate int64 `json:"peer_transrate"`
	PeerSource    int64 `json:"peer_source"`
	Origin        int64 `json:"origin"`
}

func (r *Routes) byKind() [raven.Origin + 1]*int64 {
	return [...]*int64{
		raven.LocalCopy: &r.Local, raven.PeerCopy: &r.Peer, raven.LocalTransrate: &r.Transrate,
		raven.PeerTransrate: &r.PeerTransrate, raven.PeerSource: &r.PeerSource, raven.Origin: &r.Origin,
	}
}

func (r *Result) count(sent int64, s served) {
	r.Counted++
	r.DeliveredBytes += sent
	r.OriginBytes += s.originBytes
	r.PeerBytes += s.peerBytes
	r.MeanDelayMs += float64(s.delay.Milliseconds())
	*r.Routes.byKind()[s.kind]++
}

func (r *Result) finish() {
	delivered := float64(max(r.DeliveredBytes, 1))
	r.HitRatio = 1 - float64(r.Routes.Origin)/float64(r.Counted)
	r.OriginByteRatio = float64(r.OriginBytes) / delivered
	r.PeerByteRatio = float64(r.PeerBytes) / delivered
	r.Cost = r.OriginByteRatio + r.PeerCost*r.PeerByteRatio
	r.MeanDelayMs /= float64(r.Counted)
}

// WriteText writes the result for people to read.
func (r Result) WriteText(w io.Writer) error {
	var b strings.Builder
	line := func(name, value string) { fmt.Fprintf(&b, "%-19s%s\n", name, value) }
	percent := func(share float64) string { return fmt.Sprintf("%5.1f%%", 100*share) }
	line("policy", string(r.Policy))
	line("nodes", fmt.Sprintf("%d, each with %s and %g cores for transrating", r.Nodes, sizeText(r.CacheBytes), r.CPUBudget))
	line("requests", fmt.Sprintf("%s, of which the last %s are counted", humanize.Comma(r.Requests), humanize.Comma(r.Counted)))
	b.WriteString("\n")
	line("hit ratio", percent(r.HitRatio))
	line("origin bytes", fmt.Sprintf("%s  %s of %s delivered", percent(r.OriginByteRatio), sizeText(r.OriginBytes), sizeText(r.DeliveredBytes)))
	line("peer bytes", fmt.Sprintf("%s  %s", percent(r.PeerByteRatio), sizeText(r.PeerBytes)))
	line("cost", fmt.Sprintf("%s  origin bytes + %g x peer bytes", percent(r.Cost), r.PeerCost))
	line("mean delay", fmt.Sprintf("%5.1f ms", r.MeanDelayMs))
	b.WriteString("\nroutes\n")
	for kind, n := range r.Routes.byKind() {
		line("  "+raven.Kind(kind).String(), percent(float64(*n)/float64(max(r.Counted, 1))))
	}
	_, err := io.WriteString(w, b.String())
	return err
}
