package proxy

import (
	"context"
	"io"
	"net/http"
	"path"
	"strings"
	"time"

	"ravencache/internal/cmcd"
	"ravencache/internal/config"
	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/internal/site"
	"ravencache/internal/titles"
	"ravencache/mpd"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

const wholeObject = peerproto.WholeObject

// request is what a viewer, a peer or the node itself wants. It does not change
// once a fill can see it; variations are copies.
type request struct {
	*Settings
	titles  *titles.Library
	ctx     context.Context
	began   time.Time
	purpose peerproto.Purpose
	refused *refusal // nil if it was admitted

	// What is asked for.
	site   *site.Site
	target string // as the origin gets it
	key    string
	block  int64 // its offset, or wholeObject
	fields forward.Fields
	asked  httpcache.Directives
	hints  cmcd.Hints

	// What the manifests say of it.
	identified      bool
	segment         mpd.Segment
	ladder          *raven.Ladder // nil unless the policy treats it as a segment
	notBefore       time.Time     // anything fetched earlier is of a former broadcast
	knownManifest   bool
	expectsManifest bool // it is one, or is named like one
	isClock         bool // a UTCTiming URL

	// What concerns the client alone.
	method, uri  string
	scheme, host string // by which it reached the node
	proof        proof
	byteRange    httpcache.Range
	ranges       int
	upload       io.ReadCloser
	uploadLength int64
	onInterim    func(origin.Interim) // nil if it takes none

	asker    *asker // the peer that passed the request on
	noEncode bool
	checking bool    // it fetches the origin's copy of an edge-made segment, only to compare the two
	weight   float64 // of a title that is being warmed
}

func (r *request) setSite(s *site.Site) {
	r.site = s
	r.fields.NoCookies, r.fields.NoOrigin = s.StripCookies, s.CORS == config.CORSOpen
}

// derive makes the request that the same viewer would send for another key.
func (r *request) derive(key string, why peerproto.Purpose) *request {
	d := r.onOwnBehalf(why)
	d.ranges, d.noEncode, d.began = 0, false, time.Now()
	if name, _ := site.SplitKey(key); r.Table.Named(name) != nil {
		d.setSite(r.Table.Named(name))
	}
	d.identify(d.site.TargetFor(key, r.target))
	if d.isOtherThan(key) {
		d.key, d.asked.OnlyIfCached = key, true
	}
	if r.notBefore.After(d.notBefore) {
		d.notBefore = r.notBefore
	}
	return d
}

// onOwnBehalf is r as the node would send it, with no client or peer waiting.
func (r *request) onOwnBehalf(why peerproto.Purpose) *request {
	own := *r
	own.purpose, own.method, own.asked = why, http.MethodGet, httpcache.Directives{}
	own.asker, own.onInterim, own.checking = nil, nil, false
	return &own
}

func (r *request) withBlock(block int64) *request {
	changed := *r
	changed.block = block
	return &changed
}

func (r *request) withContext(ctx context.Context) *request {
	changed := *r
	changed.ctx = ctx
	return &changed
}

func (r *request) withoutEncoding() *request {
	changed := *r
	changed.noEncode = true
	return &changed
}

func (r *request) isRead() bool { return r.method == http.MethodGet || r.method == http.MethodHead }

// resumes reports a range that does not begin at the start.
func (r *request) resumes() bool { return r.ranges > 0 && r.byteRange.First != 0 }

func (r *request) isLive() bool { return r.identified && r.segment.Ladder.Live }

// isListed reports a segment of an HLS playlist.
func (r *request) isListed() bool {
	_, listed := r.segment.Sequence()
	return listed
}

func (r *request) path() string {
	file, _, _ := strings.Cut(r.target, "?")
	return file
}

func (r *request) extension() string { return strings.ToLower(path.Ext(r.path())) }

// isMedia reports a segment or a manifest, also of a title that is not known.
func (r *request) isMedia() bool {
	switch r.extension() {
	case ".m3u8", ".m3u", ".mpp", ".m4s", ".mp4", ".m4v", ".m4a", ".m4t", ".fmp4", ".cmfv", ".cmfa", ".cmft", ".cmfm", ".dash",
		".ismv", ".isma", ".webm", ".ts", ".aac", ".ac3", ".ec3", ".mp3", ".vtt", ".webvtt", ".ttml":
		return true
	}
	return r.identified || r.expectsManifest
}

// hasIgnoredQuery reports parameters, or a part of the path, that reach the origin and are not in the key.
func (r *request) hasIgnoredQuery() bool { return r.key[len(r.site.Name):] != r.target }

// isAnonymous reports that the origin sees nothing by which it would know the viewer.
func (r *request) isAnonymous() bool { return !r.fields.HasCredentials() && !r.hasIgnoredQuery() }

// speaksForAll reports that what the origin tells r may remove what others are served.
func (r *request) speaksForAll() bool { return !r.asked.NoStore && r.isAnonymous() }

// place is the point by which the object, or one block of it, finds its home.
func (r *request) place(block int64) uint64 {
	switch {
	case r.ladder != nil && r.segment.Init:
		return raven.Place(r.segment.LadderID, -1)
	case r.ladder != nil:
		return raven.Place(r.segment.LadderID, r.segment.Slot)
	case block > 0:
		return raven.Place(segcache.ID(r.key, ""), block)
	default:
		return segcache.ID(r.key, "")
	}
}

// demand describes the request to the policy.
func (r *request) demand(id uint64) raven.Request {
	d := raven.Request{Key: id, Ladder: r.ladder, FromPeer: r.asker != nil}
	if r.ladder != nil {
		d.Rung, d.Segment = r.segment.Rung, r.segment.Position
		if r.segment.Init {
			d.Segment = -1
		}
	} else {
		r.demandInFile(&d)
	}
	return d
}
