package peerproto

import (
	"net/http"
	"time"

	"ravencache/internal/origin"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

// Kind is what a response says. An asker goes to the origin on one that it does
// not know.
type Kind int64

// The kinds.
const (
	Object     Kind = iota // the body follows
	Missing                // nothing to send; try elsewhere
	Private                // ask the origin yourself
	Relay                  // send the client's own range to the origin
	EncodeHere             // make it yourself
	Timeout                // the origin is too slow for this node
	Foreign                // this site is configured differently here
	Ready                  // work ahead is done; the bytes wait for the viewer
	Interim                // a 1xx from the origin; another response follows
	// Only an asker that sent a Placement gets the later kinds.
	Referred    // ask these nodes
	FetchHere   // nobody has it; ask the origin yourself, and others will come to you
	Fetching    // this node now waits for the origin; another response follows
	Unreachable // the origin cannot be reached from this node
)

// Response answers a Request.
type Response struct {
	Kind   Kind
	Traits site.Known

	// For EncodeHere: the rung to make the segment from, and the node that has it.
	SourceRung int
	Holder     string

	// For Object.
	Head        *segcache.Head
	CacheStatus string // the answering node's member of that field
	Route       stats.Route
	Own         bool // it is for this request alone
	Fetched     bool // the origin was asked for this request
	Stale       bool

	Interim  origin.Interim
	Referral Referral // for Referred and FetchHere
}

// Encode writes the message.
func (a *Response) Encode() []byte {
	var w wire.Writer
	now := time.Now()
	w.Int(int64(a.Kind))
	w.Int(int64(a.SourceRung))
	w.String(a.Holder)
	a.Traits.Encode(&w)
	w.String(a.CacheStatus)
	w.Int(int64(a.Route))
	const hasEvidence = true
	w.Flags(a.Own, a.Fetched, a.Stale, hasEvidence)
	switch a.Kind {
	case Object:
		a.Head.Encode(&w, now)
	case Interim:
		w.Int(int64(a.Interim.Status))
		w.Header(a.Interim.Header)
	case Referred, FetchHere:
		a.Referral.encode(&w)
	}
	a.Traits.Evidence.Encode(&w, now)
	return w
}

// DecodeResponse reads what Encode wrote.
func DecodeResponse(data []byte) (*Response, error) {
	r, now := wire.NewReader(data), time.Now()
	a := &Response{
		Kind: Kind(r.Int()), SourceRung: int(r.Int()), Holder: r.Text(),
		Traits: site.DecodeKnown(r), CacheStatus: r.Text(), Route: stats.Route(r.Int()),
	}
	var hasEvidence bool
	r.Flags(&a.Own, &a.Fetched, &a.Stale, &hasEvidence)
	switch a.Kind {
	case Object:
		var err error
		if a.Head, err = segcache.DecodeHead(r, now); err != nil {
			return nil, err
		}
	case Referred, FetchHere:
		a.Referral = decodeReferral(r)
	case Interim:
		a.Interim = origin.Interim{Status: int(r.Int()), Header: r.Header()}
		if a.Interim.Status <= http.StatusSwitchingProtocols || a.Interim.Status >= http.StatusOK {
			return nil, wire.ErrMalformed
		}
	}
	if hasEvidence {
		a.Traits.Evidence = site.DecodeEvidence(r, now)
	}
	return a, r.Err()
}

// IsStoredHit reports an object that the peer has whole, and so sends at full speed.
func (a *Response) IsStoredHit() bool {
	return a.Kind == Object && !a.Own && (a.Route == stats.Memory || a.Route == stats.Disk)
}
