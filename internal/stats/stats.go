// Package stats counts what a node does, cheaply enough for every request.
// Metrics, the status API and the access log all read from here.
package stats

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/access"
	"ravencache/internal/percore"
	"ravencache/raven"
)

// Route is how a node got the bytes of a response.
type Route uint8

// The routes. None is a response that the node wrote itself, such as an error.
const (
	None Route = iota
	Memory
	Disk
	Transrate
	Peer
	PeerTransrate
	PeerSource
	Origin
	Routes // their number
)

// String is the route's name in Cache-Status.
func (r Route) String() string {
	return [Routes]string{"none", "memory", "disk", "transrate", "peer", "peer-transrate", "peer-source", "origin"}[r]
}

// IsLocal reports a route that involves no other machine.
func (r Route) IsLocal() bool { return r == Memory || r == Disk || r == Transrate }

// Event is one answered request.
type Event struct {
	Began           time.Time
	FirstByte, Took time.Duration
	Method, Target  string
	Client          string
	Site            string // its name; empty if none matched
	Status          int
	Bytes           int64
	Route           Route
	Saved           bool // it caused no origin fetch anywhere in the cluster
	Aborted         bool
	Object          uint64
	Ladder          *raven.Ladder // nil for a plain object
	Rung            int
	Segment         int64
}

// Counters are a node's totals since its start. The zero value is ready.
type Counters struct {
	Stale, Collapsed                            atomic.Uint64
	OriginRequests, OriginFailures, OriginBytes atomic.Uint64
	PeerBytesSent, PeerResumes                  atomic.Uint64
	BadManifests                                atomic.Uint64
	MadeAhead, AheadSkipped                     atomic.Uint64
	ReadAheadBytes, ReadAheadWasted, WarmBytes  atomic.Uint64
	Connections, Waiting                        atomic.Int64
	Denied                                      [access.ReasonCount]atomic.Uint64 // requests, by what was wrong with their token
	RefusedConnections, DroppedLogLines         atomic.Uint64

	Feed    Feed
	answers [percore.Shards]answerShard

	mu       sync.Mutex
	refusals map[string]uint64
	fetches  map[string]*SiteFetches
}

// Refuse counts a segment that was not transrated although a higher rung was there.
func (c *Counters) Refuse(reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.refusals == nil {
		c.refusals = map[string]uint64{}
	}
	c.refusals[reason]++
}

// Refusals returns the counts by reason.
func (c *Counters) Refusals() map[string]uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	counts := map[string]uint64{}
	maps.Copy(counts, c.refusals)
	return counts
}
