// Package edge is the model that the multi-bitrate papers share: a library of videos, a few nodes with
// storage and CPU, and the schemes that more than one paper uses.
package edge

import (
	"math/bits"
	"time"

	"ravencache/sim/internal/mesh"
)

// Rung is one rendition of every video.
type Rung struct {
	Kbps, Height int
	Bytes        int64 // of one segment
}

// Library is the content on offer. A paper that requests whole videos has one segment for each.
type Library struct {
	Rungs    []Rung        // ascending; at most 8
	Duration time.Duration // of one segment
	first    []int         // slot of each video's first segment, and one past the last
}

// NewLibrary returns a library whose videos have the given numbers of segments.
func NewLibrary(rungs []Rung, duration time.Duration, segments []int) Library {
	first := make([]int, len(segments)+1)
	for v, n := range segments {
		first[v+1] = first[v] + n
	}
	return Library{rungs, duration, first}
}

// WholeVideos returns a library of videos that are requested in one piece.
func WholeVideos(rungs []Rung, duration time.Duration, videos int) Library {
	segments := make([]int, videos)
	for v := range segments {
		segments[v] = 1
	}
	return NewLibrary(rungs, duration, segments)
}

// Videos counts the videos.
func (l Library) Videos() int { return len(l.first) - 1 }

// Segments counts a video's segments.
func (l Library) Segments(video int) int { return l.first[video+1] - l.first[video] }

// Slot numbers the segments of all videos from 0. For whole videos it is the video.
func (l Library) Slot(r Request) int { return l.first[r.Video] + r.Segment }

// Slots counts the segments of all videos.
func (l Library) Slots() int { return l.first[l.Videos()] }

// Top is the highest rung.
func (l Library) Top() int { return len(l.Rungs) - 1 }

// Percent returns that share of the size of all videos at all rungs.
func (l Library) Percent(p float64) int64 {
	var bytes int64
	for _, r := range l.Rungs {
		bytes += r.Bytes * int64(l.Slots())
	}
	return int64(float64(bytes) * p / 100)
}

// Request asks a node for one rung of one segment.
type Request struct {
	At                         time.Duration
	Node, Video, Segment, Rung int
}

// Setup is a cluster's content and resources.
type Setup struct {
	Library
	Nodes    int
	Capacity int64   // bytes on each node
	CPU      float64 // on each node, in the unit of Cost
	// Cost is the CPU that a transcode holds for the segment's duration.
	Cost func(from, to int) float64
	// Distance ranks peers. Nil means that all are equally near.
	Distance func(from, to int) float64
}

// Nearer reports whether a is nearer than b to from. Any node is nearer than None.
func (s Setup) Nearer(from, a, b int) bool {
	return b == None || s.Distance != nil && s.Distance(from, a) < s.Distance(from, b)
}

// None stands for no node and no rung.
const None = -1

// Outcome says how a request was served.
type Outcome struct {
	Node    int  // supplied the bytes, from its storage or, on a miss, from the origin
	Source  int  // the rung read or fetched
	Encoder int  // transcoded Source to the rung asked for, or None
	Miss    bool // the origin was used
}

// Copy is the outcome of reading the rung asked for at a node.
func Copy(r Request, node int) Outcome { return Outcome{node, r.Rung, None, false} }

// Fetch is the outcome of the viewer's node getting the rung asked for from the origin.
func Fetch(r Request) Outcome { return Outcome{r.Node, r.Rung, None, true} }

// Scheme serves requests, which come in time order.
type Scheme interface{ Serve(Request) Outcome }

// Holdings has a bit for each rung that a node holds of a slot.
type Holdings []uint8

// Has reports whether the rung is held.
func (h Holdings) Has(slot, rung int) bool { return h[slot]>>rung&1 != 0 }

// Add marks the rung as held.
func (h Holdings) Add(slot, rung int) { h[slot] |= 1 << rung }

// Remove marks the rung as gone.
func (h Holdings) Remove(slot, rung int) { h[slot] &^= 1 << rung }

// Above returns the closest higher rung that is held, or None. It is equation 7 of the JCCP paper.
func (h Holdings) Above(slot, rung int) int {
	if higher := h[slot] >> (rung + 1); higher != 0 {
		return rung + 1 + bits.TrailingZeros8(higher)
	}
	return None
}

type job struct {
	end  time.Duration
	node int
	cost float64
}

// Processors tracks the transcodes in progress.
type Processors struct {
	setup Setup
	load  []float64
	jobs  []job // all last equally long, so they end in this order
}

// NewProcessors returns idle processors.
func NewProcessors(s Setup) *Processors { return &Processors{setup: s, load: make([]float64, s.Nodes)} }

// slack lets n jobs of cost 1/n fit despite rounding.
const slack = 1e-9

// Free is a node's CPU less its load, which is equation 6 of the JCCP paper.
func (p *Processors) Free(now time.Duration, node int) float64 {
	for len(p.jobs) > 0 && p.jobs[0].end <= now {
		p.load[p.jobs[0].node] -= p.jobs[0].cost
		p.jobs = p.jobs[1:]
	}
	if p.setup.CPU == 0 {
		return 0
	}
	return p.setup.CPU - p.load[node] + slack
}

// Fits reports whether a node has the CPU to make the request's rung from source, which may be None.
func (p *Processors) Fits(r Request, node, source int) bool {
	return source != None && p.setup.Cost(source, r.Rung) <= p.Free(r.At, node)
}

// Transcode occupies the encoder for the segment's duration.
func (p *Processors) Transcode(r Request, holder, source, encoder int) Outcome {
	cost := p.setup.Cost(source, r.Rung)
	p.load[encoder] += cost
	p.jobs = append(p.jobs, job{r.At + p.setup.Duration, encoder, cost})
	return Outcome{holder, source, encoder, false}
}

// MeasuredCost returns the share of an 8-core machine that a real-time transcode takes, from the table that
// the RAVEN and edge-assisted papers share. That table has no row for 360p, which gets the cheapest entry.
func MeasuredCost(rungs []Rung) func(from, to int) float64 {
	var costs [8][8]float64
	for from := range rungs {
		for to := range from {
			costs[from][to] = 1 / mesh.TransratesAtOnce(rungs[from].Height, rungs[to].Height)
		}
	}
	return func(from, to int) float64 { return costs[from][to] }
}
