// Package peerproto has the messages by which one node asks another for an object.
//
// They belong to peer protocol 1. A later field goes at the end of its message,
// behind a flag, since the first release neither sends nor reads it.
package peerproto

import (
	"net/http"
	"time"

	"ravencache/internal/site"
	"ravencache/internal/wire"
)

// The methods of the peer protocol that the proxy answers.
const (
	MethodObject     = "object"
	MethodWarm       = "warm"
	MethodTitle      = "title"
	MethodInvalidate = "invalidate"
)

// WholeObject stands for "no block" where a block's offset is expected.
const WholeObject = -1

// Mode is how far a peer should go for an object.
type Mode int64

// The modes.
const (
	AnyRoute Mode = iota // asked of the home
	CopyOnly             // send it if you have it
	Encode               // make it from your copy of a rung
	// The first release takes the later modes for CopyOnly.
	CopyOrFill  // send your copy, validated if need be, or share the fetch that you were told to make
	CopyOrStale // the origin fails; send what you would serve in its place
)

// Purpose is why an object is wanted.
type Purpose uint8

// The purposes.
const (
	ForViewer    Purpose = iota
	ForSupport           // as a transrate's input, or to revalidate in the background
	ForWorkAhead         // a viewer will soon want it: transrate it or do nothing
	ForReadAhead         // a viewer will soon want it: get it by any route
	ForWarming
)

// IsEarly reports that the bytes are to be stored, and nobody reads them now.
func (p Purpose) IsEarly() bool { return p >= ForWorkAhead }

// Request names a site, never a host, so it can lead only to an origin that the
// receiver has configured.
type Request struct {
	Mode       Mode
	SourceRung int     // for Encode
	Sources    uint64  // a bit for each higher rung that the asker holds
	FreeCPU    float64 // the asker's

	Site       string
	SiteDigest uint64
	Traits     site.Known
	Target     string
	Header     http.Header
	Client     string
	Block      int64
	BlockSize  int64
	Purpose    Purpose
	Weight     float64       // of a title that is being warmed
	Title      uint64        // the public manifest by which the asker knows the segment
	Segment    *SegmentInfo  // nil for a plain object
	ChangedAgo time.Duration // since that title's content changed; 0 if it never did

	NoEncode, Resumes, NoCache, Urgent bool
	HasDeadline                        bool
	Deadline                           time.Duration
	TakesInterims                      bool

	Placement *Placement // nil from the first release
}

// Encode writes the message.
func (q *Request) Encode() []byte {
	var w wire.Writer
	w.String(q.Site)
	w.String(q.Target)
	w.String(q.Client)
	w.Hash(q.SiteDigest)
	w.Hash(q.Sources)
	w.Hash(q.Title)
	q.Traits.Encode(&w)
	w.Header(q.Header)
	for _, n := range [...]int64{
		int64(q.Mode), int64(q.SourceRung), int64(q.FreeCPU * 1e6), q.Block, q.BlockSize, int64(q.Purpose),
		int64(q.Weight * 1e9), int64(q.ChangedAgo), int64(q.Deadline),
	} {
		w.Int(n)
	}
	const hasEvidence = true
	w.Flags(q.NoEncode, q.Resumes, q.NoCache, q.Urgent, q.HasDeadline, q.Segment != nil, q.TakesInterims, hasEvidence, q.Placement != nil)
	if q.Segment != nil {
		q.Segment.encode(&w)
	}
	q.Traits.Evidence.Encode(&w, time.Now())
	if q.Placement != nil {
		q.Placement.encode(&w)
	}
	return w
}

// DecodeRequest reads what Encode wrote.
func DecodeRequest(data []byte) (*Request, error) {
	r := wire.NewReader(data)
	q := &Request{
		Site: r.Text(), Target: r.Text(), Client: r.Text(), SiteDigest: r.Hash(), Sources: r.Hash(), Title: r.Hash(),
		Traits: site.DecodeKnown(r), Header: r.Header(),
		Mode: Mode(r.Int()), SourceRung: int(r.Int()), FreeCPU: float64(r.Int()) / 1e6,
		Block: r.Int(), BlockSize: r.Int(), Purpose: Purpose(r.Int()),
		Weight: float64(r.Int()) / 1e9, ChangedAgo: time.Duration(r.Int()), Deadline: time.Duration(r.Int()),
	}
	var hasSegment, hasEvidence, hasPlacement bool
	r.Flags(&q.NoEncode, &q.Resumes, &q.NoCache, &q.Urgent, &q.HasDeadline, &hasSegment, &q.TakesInterims, &hasEvidence, &hasPlacement)
	if hasSegment {
		if q.Segment = decodeSegmentInfo(r); !q.Segment.holdsTogether() {
			return nil, wire.ErrMalformed
		}
	}
	if hasEvidence {
		q.Traits.Evidence = site.DecodeEvidence(r, time.Now())
	}
	if hasPlacement {
		q.Placement = decodePlacement(r)
	}
	if q.Block < WholeObject || q.Block > 0 && (q.BlockSize <= 0 || q.Block%q.BlockSize != 0) {
		return nil, wire.ErrMalformed
	}
	return q, r.Err()
}
