package api

import "time"

// TailRequest is the body of POST /api/tail. Empty filters take everything.
type TailRequest struct {
	Sites    []string `json:"sites,omitempty"`    // names, hosts or prefixes
	Statuses []string `json:"statuses,omitempty"` // like "404" or "5xx"
	Routes   []string `json:"routes,omitempty"`
	Path     string   `json:"path,omitempty"` // a prefix, or a pattern with *
	// Cursors are those of the last answer, by node. A node without one starts at the present.
	Cursors map[string]int64 `json:"cursors,omitempty"`
}

// Tail is the answer of POST /api/tail.
type Tail struct {
	Requests    []TailedRequest  `json:"requests"` // in the order of their ends
	Cursors     map[string]int64 `json:"cursors"`
	Missed      int64            `json:"missed"` // requests that came too fast, and may have matched
	Unreachable []string         `json:"unreachable"`
}

// TailedRequest is one that has been answered. Its URL has no query.
type TailedRequest struct {
	Time    time.Time `json:"time"` // of its end
	Node    string    `json:"node"`
	Site    string    `json:"site"`
	Client  string    `json:"client"`
	Method  string    `json:"method"`
	URL     string    `json:"url"`
	Status  int       `json:"status"`
	Bytes   int64     `json:"bytes"`
	Route   string    `json:"route"`
	TookMs  float64   `json:"took_ms"`
	Aborted bool      `json:"aborted,omitempty"`
}
