package study

// Metric is something that a trial measures.
type Metric int

// The metrics, in the order of their columns.
const (
	HitRatio Metric = iota
	RunHitRatio
	Hits
	Delay
	LoadTime
	NetworkLoadTime
	DownloadTime
	OriginGB
	OriginShare
	Cost
	BackhaulCost
	CPUUse
	Lookups
	Share
	Gap
	metricCount
)

// Sample holds the metrics of one scheme in one trial.
type Sample map[Metric]float64

// Column describes a metric to readers.
type Column struct {
	Key, Label string
	Decimals   int
	Log        bool // drawn on a logarithmic axis
}

// Column returns the metric's description.
func (m Metric) Column() Column {
	return [metricCount]Column{
		HitRatio:        {"hit_pct", "Hit ratio (%)", 1, false},
		RunHitRatio:     {"run_hit_pct", "Hits during the run (%)", 1, false},
		Hits:            {"hits", "Request hits", 0, false},
		Delay:           {"delay_ms", "Access delay (ms)", 1, false},
		LoadTime:        {"load_ms", "Load time (ms)", 0, false},
		NetworkLoadTime: {"network_load_ms", "Load time less encoding (ms)", 1, false},
		DownloadTime:    {"download_s", "Download time (s)", 1, false},
		OriginGB:        {"origin_gb", "Origin traffic (GB)", 1, false},
		OriginShare:     {"origin_pct", "Origin traffic (% of delivered)", 1, false},
		Cost:            {"cost", "Cost per request", 2, false},
		BackhaulCost:    {"backhaul_cost", "Backhaul cost (GB·ms per request)", 2, false},
		CPUUse:          {"cpu_pct", "CPU use (%)", 1, false},
		Lookups:         {"lookups", "Lookups", 0, true},
		Share:           {"share_pct", "Viewers (%)", 1, false},
		Gap:             {"gap_pct", "Solver gap (%)", 3, false},
	}[m]
}
