// Package stats counts what a node does, cheaply enough for every request.
// Metrics, the status API and the access log all read from here.
package stats

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/access"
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

// FirstByteBounds are the upper bounds of the buckets of time to first byte.
func FirstByteBounds() [12]time.Duration {
	const ms = time.Millisecond
	return [...]time.Duration{ms / 4, ms, 5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms, 250 * ms, 500 * ms, 1000 * ms, 2500 * ms, 10000 * ms}
}

// RouteCounters are the totals of one route.
type RouteCounters struct {
	ByClass      [6]atomic.Uint64 // requests, by the first digit of the status
	Bytes        atomic.Uint64
	FirstByte    [13]atomic.Uint64 // by FirstByteBounds, then the rest
	FirstByteSum atomic.Int64
}

// Requests is the route's total.
func (c *RouteCounters) Requests() (n uint64) {
	for i := range c.ByClass {
		n += c.ByClass[i].Load()
	}
	return n
}

const recentEvents = 64

// Counters are a node's totals since its start. The zero value is ready.
type Counters struct {
	ByRoute                                     [Routes]RouteCounters
	SavedBytes, Aborted, Stale, Collapsed       atomic.Uint64
	OriginRequests, OriginFailures, OriginBytes atomic.Uint64
	PeerBytesSent, PeerResumes                  atomic.Uint64
	BadManifests                                atomic.Uint64
	MadeAhead, AheadSkipped                     atomic.Uint64
	ReadAheadBytes, ReadAheadWasted, WarmBytes  atomic.Uint64
	Connections, Waiting                        atomic.Int64
	Denied                                      [access.ReasonCount]atomic.Uint64 // requests, by what was wrong with their token
	RefusedConnections, DroppedLogLines         atomic.Uint64

	mu       sync.Mutex
	refusals map[string]uint64
	recent   [recentEvents]Event
	events   uint64
}

// Record counts a request.
func (c *Counters) Record(e *Event) {
	route := &c.ByRoute[e.Route]
	route.ByClass[min(e.Status/100, 5)].Add(1)
	route.Bytes.Add(uint64(e.Bytes))
	bucket := 0
	for _, bound := range FirstByteBounds() {
		if e.FirstByte <= bound {
			break
		}
		bucket++
	}
	route.FirstByte[bucket].Add(1)
	route.FirstByteSum.Add(int64(e.FirstByte))
	if e.Saved {
		c.SavedBytes.Add(uint64(e.Bytes))
	}
	if e.Aborted {
		c.Aborted.Add(1)
	}
	if c.mu.TryLock() { // the list is a glimpse, not worth a wait
		c.recent[c.events%recentEvents] = *e
		c.events++
		c.mu.Unlock()
	}
}

// Recent lists the latest requests, the newest first.
func (c *Counters) Recent() []Event {
	c.mu.Lock()
	defer c.mu.Unlock()
	events := make([]Event, min(c.events, recentEvents))
	for i := range events {
		events[i] = c.recent[(c.events-1-uint64(i))%recentEvents]
	}
	return events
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
