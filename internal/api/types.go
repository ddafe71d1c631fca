// Package api holds the JSON of the admin routes, and a client for them.
package api

import (
	"time"

	"ravencache/cluster"
	"ravencache/internal/health"
	"ravencache/internal/origin"
	"ravencache/proxy"
	"ravencache/rni"
	"ravencache/segcache"
)

// Status is GET /api/status: one node. It holds no secret.
type Status struct {
	Name          string           `json:"name"`
	Version       string           `json:"version"`
	UptimeSeconds float64          `json:"uptime_seconds"`
	Ready         bool             `json:"ready"`
	Problems      []health.Problem `json:"problems"` // empty when all is well
	Listen        string           `json:"listen"`
	Members       []Member         `json:"members"`
	Absent        []string         `json:"absent,omitempty"` // known nodes that are not members now
	Sites         []Site           `json:"sites"`
	Cache         Cache            `json:"cache"`
	Traffic       Traffic          `json:"traffic"`
	Transrate     Transrate        `json:"transrate"`
	Cluster       Cluster          `json:"cluster"`
	RNI           rni.Status       `json:"rni"`
}

// Member is a live node.
type Member struct {
	Name     string  `json:"name"`
	Address  string  `json:"address,omitempty"` // of its peer port
	Self     bool    `json:"self"`
	Capacity int64   `json:"capacity"`
	Avoided  bool    `json:"avoided"`
	RTTMs    float64 `json:"rtt_ms"`
	FreeCPU  float64 `json:"free_cpu"`
}

// Site is a configured site.
type Site struct {
	Name         string          `json:"name"`
	Hosts        []string        `json:"hosts,omitempty"`
	Prefix       string          `json:"prefix,omitempty"`
	Origins      []string        `json:"origins"`
	Label        string          `json:"label"` // for people
	OriginHealth []origin.Health `json:"origin_health"`
	Total        SiteTraffic     `json:"total"`
	Recent       SiteTraffic     `json:"recent"` // of the last 30 s
}

// Cache is the store and the index.
type Cache struct {
	segcache.Stats
	Size           int64  `json:"size"`
	Policy         string `json:"policy"`
	Titles         int    `json:"titles"`
	InTransitBytes int64  `json:"in_transit_bytes"`
}

// Traffic is the totals since the start.
type Traffic struct {
	Routes         []Route `json:"routes"`
	Requests       uint64  `json:"requests"`
	SentBytes      uint64  `json:"sent_bytes"`
	Errors         uint64  `json:"errors"`      // requests that got a 5xx
	ErrorBytes     uint64  `json:"error_bytes"` // of SentBytes, with a status of 400 or more
	SavedBytes     uint64  `json:"saved_bytes"` // sent without any node asking the origin
	OriginBytes    uint64  `json:"origin_bytes"`
	PeerBytes      uint64  `json:"peer_bytes"` // of bodies sent to other nodes
	OriginRequests uint64  `json:"origin_requests"`
	Connections    int64   `json:"connections"`
}

// Route is the responses whose bytes came one way.
type Route struct {
	Route    string `json:"route"`
	Requests uint64 `json:"requests"`
	Bytes    uint64 `json:"bytes"`
}

// Transrate is the CPU budget and its use.
type Transrate struct {
	Enabled    bool              `json:"enabled"`
	Budget     float64           `json:"budget"`
	Free       float64           `json:"free"`
	Running    int               `json:"running"`
	Done       uint64            `json:"done"`
	Failed     uint64            `json:"failed"`
	MadeAhead  uint64            `json:"made_ahead"`
	CPUSeconds float64           `json:"cpu_seconds"`
	Refusals   map[string]uint64 `json:"refusals"` // by reason
}

// Cluster is this node's part in it.
type Cluster struct {
	cluster.Stats
	Gossip string `json:"gossip,omitempty"` // the address to join
}

// Quality is GET /api/quality: shares of a ladder's rungs.
type Quality struct {
	Kbps      []int     `json:"kbps"`
	Radio     []float64 `json:"radio"` // null without samples
	Requested []float64 `json:"requested"`
	Used      []float64 `json:"used"`
}

// Overview is GET /api/overview: the cluster, as the dashboard shows it.
type Overview struct {
	Nodes       []Status  `json:"nodes"` // the one that was asked comes first
	Unreachable []string  `json:"unreachable"`
	History     []Sample  `json:"history"` // summed over the nodes, the oldest first
	Titles      []Title   `json:"titles"`  // the most requested first
	Recent      []Request `json:"recent"`  // the newest first
	Quality     *Quality  `json:"quality"` // over the top title's ladder
}

// Title is a video ladder and where its segments lie.
type Title struct {
	Path     string  `json:"path"`
	Share    float64 `json:"share"` // of demand, in which audio and text count apart
	Live     bool    `json:"live"`
	Segments int     `json:"segments"`
	// Stride is how many segments a cell stands for; the cell shows the first.
	Stride int         `json:"stride"`
	Rungs  []TitleRung `json:"rungs"` // ascending
}

// TitleRung is one row of a title's map.
type TitleRung struct {
	ID     string   `json:"id"`
	Kbps   int      `json:"kbps"`
	Height int      `json:"height"`
	Cells  [][]Copy `json:"cells"`
}

// Copy is a segment on a node's disk.
type Copy struct {
	Node    string `json:"node"`
	Made    bool   `json:"made,omitempty"`
	Replica bool   `json:"replica,omitempty"`
}

// Request is one that was answered lately. Its URL has no query.
type Request struct {
	AgoSeconds float64 `json:"ago_seconds"`
	Node       string  `json:"node"`
	Method     string  `json:"method"`
	URL        string  `json:"url"`
	Status     int     `json:"status"`
	Bytes      int64   `json:"bytes"`
	Route      string  `json:"route"`
	TookMs     float64 `json:"took_ms"`
}

// PurgeRequest is the body of POST /api/purge. It has a prefix or a URL. A prefix with a * is a pattern.
type PurgeRequest struct {
	Prefix string `json:"prefix,omitempty"`
	URL    string `json:"url,omitempty"`
	// Count waits for the nodes to sweep their disks, 10 s at most, and reports what went.
	Count bool `json:"count,omitempty"`
}

// PurgeResult says which nodes have applied a purge. The others do so as soon
// as they can be reached.
type PurgeResult struct {
	Done    []string `json:"done"`
	Pending []string `json:"pending"`
	// Unsaved are those of Done whose disks have not taken it yet.
	Unsaved []string `json:"unsaved,omitempty"`
	Removed *Removed `json:"removed,omitempty"` // if a count was asked for
}

// Removed counts the copies that a purge has dropped, on all nodes.
type Removed struct {
	Objects int64 `json:"objects"`
	// Uncounted are the nodes that are still sweeping, or cannot say. They serve none of theirs all the same.
	Uncounted []string `json:"uncounted,omitempty"`
}

// Why is GET /api/why?url=...: what each node says of a URL.
type Why struct {
	Nodes []proxy.Explanation `json:"nodes"`
}

// WarmRequest is the body of POST /api/warm. Zero values mean the node's [warm] settings.
type WarmRequest struct {
	Manifests []string `json:"manifests"`
	// Weights are relative, one for each manifest; without them all are equal.
	Weights []float64 `json:"weights,omitempty"`
	Budget  int64     `json:"budget,omitempty"` // bytes
	Rate    int64     `json:"rate,omitempty"`   // bytes a second
	Window  string    `json:"window,omitempty"` // wait for it, like "02:00-05:00"
	// Origin is the web origin of the players, for origins that vary on it.
	Origin string `json:"origin,omitempty"`
}

// The states of a WarmJob.
const (
	WarmWaiting  = "waiting"
	WarmRunning  = "running"
	WarmDone     = "done"
	WarmCanceled = "canceled"
)

// WarmJob is the answer of POST /api/warm and GET /api/warm/ID.
type WarmJob struct {
	ID      int       `json:"id"`
	State   string    `json:"state"`
	Starts  time.Time `json:"starts"`
	Planned int       `json:"planned"` // objects
	Done    int       `json:"done"`
	Failed  int       `json:"failed"`
	Bytes   int64     `json:"bytes"`  // from the origin
	Errors  []string  `json:"errors"` // the first few
}

// Refusal is the body of an error response.
type Refusal struct {
	Error string `json:"error"`
}
