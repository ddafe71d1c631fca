package sim

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"ravencache/raven"
)

// Limits on a trace, which is held in memory at 56 bytes a request.
const (
	maxRequests = 100_000_000
	maxNodes    = 1024
	maxRungs    = 64
	maxBytes    = 1 << 36 // in one response
	maxKbps     = 10_000_000
	maxHeight   = 100_000
	maxDuration = 24 * time.Hour // of a segment
	// maxMillis is the latest time in a trace: the year 2248, if it counts from 1970.
	maxMillis = 1 << 43
)

type trace struct {
	requests []request // in time order
	nodes    map[string]uint16
	admitted int
}

// warmUp is how many of the first requests only fill the caches, and are not counted.
func (t *trace) warmUp() int { return len(t.requests) / 3 }

type request struct {
	at      time.Duration
	ladder  *raven.Ladder // nil for a plain object
	segment int64
	// id is a plain object's key, or the UE of a segment's radio sample.
	id     uint64
	size   int64 // of the object
	sent   int64 // less than size for a range or a broken download
	ueKbps float32
	node   uint16
	rung   uint8
}

// key is the same for all requests for one object.
func (r *request) key() uint64 {
	if r.ladder == nil {
		return r.id
	}
	return raven.Place(raven.Place(r.ladder.ID, r.segment), int64(r.rung))
}

var errTooMany = errors.New("more than a replay can hold")

// admit counts a request against the limits, and returns its node's number.
func (t *trace) admit(node string) (uint16, error) {
	index, known := t.nodes[node]
	switch {
	case t.admitted == maxRequests:
		return 0, fmt.Errorf("%w: over %d requests; replay a part", errTooMany, maxRequests)
	case !known && len(t.nodes) == maxNodes:
		return 0, fmt.Errorf("%w: over %d nodes", errTooMany, maxNodes)
	case !known:
		index = uint16(len(t.nodes))
		t.nodes[strings.Clone(node)] = index
	}
	t.admitted++
	return index, nil
}
