package proxy

import (
	"net/http"
	"time"

	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

// The proxy's methods in the peer protocol.
const (
	methodObject     = "object"
	methodTitle      = "title"
	methodInvalidate = "invalidate"
)

type askMode int64

const (
	askHome   askMode = iota // get it by any route
	askCopy                  // send it if you have it
	askEncode                // make it from your copy of a rung
)

// ask is a request as it passes between nodes. It names a site, never a host,
// so it can lead only to an origin that the receiver has configured.
type ask struct {
	mode    askMode
	rung    int     // the source, for askEncode
	sources uint64  // the higher rungs that the asker holds
	freeCPU float64 // the asker's

	site       string
	siteDigest uint64
	traits     site.Known
	target     string
	header     http.Header
	client     string
	block      int64
	blockSize  int64
	purpose    purpose
	weight     float64
	title      uint64        // the public manifest by which the asker knows the segment
	sketch     *sketch       // nil for a plain object
	changedAgo time.Duration // since that title's content changed; 0 if it never did

	noEncode, resumes, noCache, urgent, hasDeadline bool
	deadline                                        time.Duration
}

func (a *ask) encode() []byte {
	var w wire.Writer
	w.String(a.site)
	w.String(a.target)
	w.String(a.client)
	w.Hash(a.siteDigest)
	w.Hash(a.sources)
	w.Hash(a.title)
	a.traits.Encode(&w)
	w.Header(a.header)
	for _, n := range [...]int64{
		int64(a.mode), int64(a.rung), int64(a.freeCPU * 1e6), a.block, a.blockSize, int64(a.purpose),
		int64(a.weight * 1e9), int64(a.changedAgo), int64(a.deadline),
	} {
		w.Int(n)
	}
	w.Flags(a.noEncode, a.resumes, a.noCache, a.urgent, a.hasDeadline, a.sketch != nil)
	if a.sketch != nil {
		a.sketch.encode(&w)
	}
	return w
}

func decodeAsk(data []byte) (*ask, error) {
	r := wire.NewReader(data)
	a := &ask{
		site: r.Text(), target: r.Text(), client: r.Text(), siteDigest: r.Hash(), sources: r.Hash(), title: r.Hash(),
		traits: site.DecodeKnown(r), header: r.Header(),
		mode: askMode(r.Int()), rung: int(r.Int()), freeCPU: float64(r.Int()) / 1e6, block: r.Int(), blockSize: r.Int(), purpose: purpose(r.Int()),
		weight: float64(r.Int()) / 1e9, changedAgo: time.Duration(r.Int()), deadline: time.Duration(r.Int()),
	}
	var sketched bool
	if r.Flags(&a.noEncode, &a.resumes, &a.noCache, &a.urgent, &a.hasDeadline, &sketched); sketched {
		if a.sketch = decodeSketch(r); a.sketch == nil {
			return nil, wire.ErrMalformed
		}
	}
	if a.block < wholeObject || a.block > 0 && (a.blockSize <= 0 || a.block%a.blockSize != 0) {
		return nil, wire.ErrMalformed
	}
	return a, r.Err()
}

// outcome is the kind of a verdict. An asker goes to the origin on one that it
// does not know.
type outcome int64

const (
	outcomeObject  outcome = iota // the body follows
	outcomeMissing                // nothing to send; try elsewhere
	outcomePrivate                // ask the origin yourself
	outcomeRelay                  // send the client's own range to the origin
	outcomeEncode                 // make it yourself
	outcomeTimeout                // the origin is too slow; do not wait for it again
	outcomeForeign                // this site is configured differently here
	outcomeReady                  // work ahead is done; the bytes wait for the viewer
)

// verdict is the message that answers an ask.
type verdict struct {
	outcome outcome
	order   encodeOrder
	traits  site.Known

	head   *segcache.Head
	trail  trail
	member string // the answering node's part of Cache-Status
	own    bool
}

func (v *verdict) encode() []byte {
	var w wire.Writer
	w.Int(int64(v.outcome))
	w.Int(int64(v.order.rung))
	w.String(v.order.holder)
	v.traits.Encode(&w)
	w.String(v.member)
	w.Int(int64(v.trail.route))
	w.Flags(v.own, v.trail.fetched, v.trail.stale)
	if v.outcome == outcomeObject {
		v.head.Encode(&w, time.Now())
	}
	return w
}

func decodeVerdict(data []byte) (*verdict, error) {
	r := wire.NewReader(data)
	v := &verdict{
		outcome: outcome(r.Int()), order: encodeOrder{rung: int(r.Int()), holder: r.Text()},
		traits: site.DecodeKnown(r), member: r.Text(), trail: trail{route: stats.Route(r.Int())},
	}
	r.Flags(&v.own, &v.trail.fetched, &v.trail.stale)
	if r.Err() != nil || v.outcome != outcomeObject {
		return v, r.Err()
	}
	var err error
	v.head, err = segcache.DecodeHead(r, time.Now())
	return v, err
}
