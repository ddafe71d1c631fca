// Package raven makes a cache cluster's decisions: where a segment lives, how
// a request is served, and what is worth keeping. It does no I/O and is given
// the time, so the server and the simulator share it.
//
// For one request, the viewer's node calls [Cache.Observe]. Without a copy it
// asks the segment's [Home], which observes the request too and asks [Route]. A miss
// is fetched by the viewer's node, unless the home [Cache.Outbids] it. Whoever fetched
// or encoded the bytes offers them to [Cache.Admit], and so may a node that got
// them from a peer, as a replica.
// Nodes tell each other what they saw with [Cache.Digest] and [Cache.Merge].
//
// docs/policy.md defines the terms of the valuation: visit, reach, p_q and profit.
package raven

import (
	"fmt"
	"math"
	"time"
)

// Rung is one rendition of a ladder.
type Rung struct{ Kbps, Height int }

// Ladder is a set of renditions with aligned segments. It must not change once
// it has been passed in; a newer description is a new value with the same ID.
type Ladder struct {
	ID              uint64 // not 0
	Title           string // the manifest's path, or a trace's title
	Rungs           []Rung // ascending
	Segments        int    // 0 when unknown
	SegmentDuration time.Duration
	Live            bool
	Video           bool
	Transratable    bool
}

func (l *Ladder) segmentSeconds() float64 {
	if l.SegmentDuration <= 0 {
		return 4
	}
	return l.SegmentDuration.Seconds()
}

// segmentBytes is a segment's size by its rung's bit rate.
func (l *Ladder) segmentBytes(rung int) float64 {
	return min(max(float64(l.Rungs[rung].Kbps)*1000/8*l.segmentSeconds(), 1), 1<<62)
}

// Item is an object that a node holds or could hold.
type Item struct {
	Key     uint64 // hash of the cache key
	Ladder  uint64 // 0 for a plain object: a manifest, a block, an unknown URL
	Segment int64  // position in the ladder; -1 for an init segment
	Size    int64
	Rung    uint8
	Made    bool // encoded at the edge, so never a source for transrating
	Replica bool // a further copy; another node has the main one
}

// Request is one request for an object.
type Request struct {
	Key      uint64
	Ladder   *Ladder // nil for a plain object
	Segment  int64
	Rung     int
	FromPeer bool // passed on by the viewer's node, which has observed it
}

// Policy names a way of choosing what to keep.
type Policy string

// The policies.
const (
	Raven   Policy = "raven"   // expected demand, direct and through transrating
	SWP     Policy = "swp"     // size-weighted popularity
	LRU     Policy = "lru"     // least recently used
	Highest Policy = "highest" // LRU; the caller offers only top rungs
)

// Options configure a Cache. Start from DefaultOptions.
type Options struct {
	Policy   Policy
	Capacity int64 // bytes
	// Theta weighs demand by size^Theta: 0 minimises origin bytes, -1 misses.
	Theta float64
	// Alpha and Beta price storage and CPU in indirect profit.
	Alpha, Beta float64
	// PeerCost is the price of a byte between nodes, where an origin byte costs 1.
	PeerCost float64
	// ReplicaShare is the most of Capacity that replicas may take.
	ReplicaShare float64
	// HalfLife is how fast popularity fades; 0 adapts it to the traffic.
	HalfLife time.Duration
	// NoPosition values all segments of an on-demand title alike, whoever is
	// watching and however far viewers get.
	NoPosition bool
	// Seed makes the sampling of victims repeatable.
	Seed uint64
}

// DefaultOptions returns the defaults, without a Capacity.
func DefaultOptions() Options {
	return Options{Policy: Raven, Alpha: 1, Beta: 0.1, PeerCost: 0.1, ReplicaShare: 1, Seed: 1}
}

// Validate reports the first option that is out of range.
func (o Options) Validate() error {
	within := func(v, low, high float64) bool { return v >= low && v <= high }
	switch {
	case o.Policy != Raven && o.Policy != SWP && o.Policy != LRU && o.Policy != Highest:
		return fmt.Errorf("policy %q is not one of raven, swp, lru, highest", o.Policy)
	case o.Capacity <= 0:
		return fmt.Errorf("cache size is %d; it must be above 0", o.Capacity)
	case !within(o.Theta, -4, 4):
		return fmt.Errorf("theta is %v; it must be from -4 to 4", o.Theta)
	case !within(o.Alpha, math.SmallestNonzeroFloat64, math.MaxFloat64):
		return fmt.Errorf("alpha is %v; it must be above 0", o.Alpha)
	case !within(o.Beta, 0, math.MaxFloat64):
		return fmt.Errorf("beta is %v; it must be 0 or more", o.Beta)
	case !within(o.PeerCost, 0, 1):
		return fmt.Errorf("peer cost is %v; it must be from 0 to 1", o.PeerCost)
	case !within(o.ReplicaShare, 0, 1):
		return fmt.Errorf("replica share is %v; it must be from 0 to 1", o.ReplicaShare)
	case o.HalfLife < 0:
		return fmt.Errorf("half-life is %v; it must be 0 or more", o.HalfLife)
	}
	return nil
}
