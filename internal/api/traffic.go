package api

// Sample is the traffic of one interval.
type Sample struct {
	AgoSeconds       float64 `json:"ago_seconds"`
	Seconds          float64 `json:"seconds"`
	Requests         uint64  `json:"requests"`
	Errors           uint64  `json:"errors"`             // requests that got a 5xx
	FirstByteSeconds float64 `json:"first_byte_seconds"` // summed over the requests
	SentBytes        uint64  `json:"sent_bytes"`
	ErrorBytes       uint64  `json:"error_bytes"` // of SentBytes, with a status of 400 or more
	OriginBytes      uint64  `json:"origin_bytes"`
	PeerBytes        uint64  `json:"peer_bytes"`
	CPUSeconds       float64 `json:"cpu_seconds"`
}

// Plus adds the counts, and leaves out the times.
func (s Sample) Plus(o Sample) Sample {
	return Sample{
		Requests: s.Requests + o.Requests, Errors: s.Errors + o.Errors, FirstByteSeconds: s.FirstByteSeconds + o.FirstByteSeconds,
		SentBytes: s.SentBytes + o.SentBytes, ErrorBytes: s.ErrorBytes + o.ErrorBytes,
		OriginBytes: s.OriginBytes + o.OriginBytes, PeerBytes: s.PeerBytes + o.PeerBytes, CPUSeconds: s.CPUSeconds + o.CPUSeconds,
	}
}

// Minus undoes Plus.
func (s Sample) Minus(o Sample) Sample {
	return Sample{
		Requests: s.Requests - o.Requests, Errors: s.Errors - o.Errors, FirstByteSeconds: s.FirstByteSeconds - o.FirstByteSeconds,
		SentBytes: s.SentBytes - o.SentBytes, ErrorBytes: s.ErrorBytes - o.ErrorBytes,
		OriginBytes: s.OriginBytes - o.OriginBytes, PeerBytes: s.PeerBytes - o.PeerBytes, CPUSeconds: s.CPUSeconds - o.CPUSeconds,
	}
}

// SiteTraffic is one site's part of a node's traffic.
type SiteTraffic struct {
	Requests    uint64 `json:"requests"`
	Errors      uint64 `json:"errors"` // requests that got a 5xx
	SentBytes   uint64 `json:"sent_bytes"`
	ErrorBytes  uint64 `json:"error_bytes"`
	OriginBytes uint64 `json:"origin_bytes"`
	Uncacheable uint64 `json:"uncacheable"` // good responses of the origin that served one request alone
}

// Minus gives what has come since an earlier total.
func (t SiteTraffic) Minus(o SiteTraffic) SiteTraffic {
	return SiteTraffic{
		Requests: t.Requests - o.Requests, Errors: t.Errors - o.Errors, SentBytes: t.SentBytes - o.SentBytes,
		ErrorBytes: t.ErrorBytes - o.ErrorBytes, OriginBytes: t.OriginBytes - o.OriginBytes, Uncacheable: t.Uncacheable - o.Uncacheable,
	}
}
