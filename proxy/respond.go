package proxy

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/access"
	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/manifest"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/cors"
	"ravencache/proxy/internal/fill"
	"ravencache/segcache"
)

const (
	// statusClientGone is logged, as nginx does, when nobody was left to answer.
	statusClientGone = 499
	// endlessRange is a last position so large that it means "as it comes" (RFC 8673).
	endlessRange = 1 << 40
)

// transport writes a response to one client: through net/http, or straight onto a socket.
type transport interface {
	// send writes the head and then length bytes of b from offset, and returns how
	// many of those went.
	send(ctx context.Context, h head, b body.Body, offset, length int64) (int64, error)
}

type responder struct {
	*node
	manifests   *manifests
	tokens      *manifest.TokenCarrier
	cacheStatus *cacheStatusWriter
}

func newResponder(n *node, manifests *manifests) *responder {
	return &responder{n, manifests, manifest.NewTokenCarrier(), newCacheStatusWriter(n.name)}
}

// respond sends res, or else says why there is none, and counts the request. It
// reports a response that the client must not take for whole.
func (s *responder) respond(out transport, r *request, res *response, failure error) (aborted bool) {
	var p part
	if failure == nil {
		p, failure = s.prepare(r, res)
		defer res.body.Close()
	}
	e := newEvent(r)
	if failure != nil {
		if r.refused == nil && r.ctx.Err() != nil {
			e.Status, e.Aborted = statusClientGone, true
			return s.record(r, &e)
		}
		res = s.refusalFor(r, failure).response()
		p = wholeOf(res)
	}
	e.FirstByte = time.Since(r.began)
	h := s.headOf(r, res, p, r.began.Add(e.FirstByte))
	if r.method == http.MethodHead {
		p.length = 0
	}
	sent, err := out.send(r.ctx, h, res.body, p.offset-res.Offset, p.length)
	e.Status, e.Route, e.Saved = p.status, res.trail.route, failure == nil && !res.trail.fetched
	e.Bytes, e.Aborted = sent, err != nil
	return s.record(r, &e)
}

// prepare turns res into the form that this client gets, and picks the part of it.
func (s *responder) prepare(r *request, res *response) (part, error) {
	if res.Manifest {
		if err := s.manifests.render(r, res); err != nil {
			return part{}, err
		}
		s.carryToken(r, res)
	}
	if r.mustGunzip(res.Head) {
		gunzip(res)
	}
	if res.final && !res.gunzipped { // else the origin judged the conditions by other bytes
		return wholeOf(res), nil
	}
	if growing, ok := res.body.(body.Growing); ok && res.Size == httpcache.Open {
		return r.partOfGrowing(res.Head, growing)
	}
	return r.partOf(res.Head, sizeOfFile(res.Head)), nil
}

// carryToken makes a rendered manifest the viewer's own, if the token is in its path.
func (s *responder) carryToken(r *request, res *response) {
	if rendered, ok := res.body.(body.InRAM); ok && r.proof.Carrier == access.InPath {
		own := s.tokens.Carry(manifest.Copy{Head: res.Head, Body: rendered.All()}, r.audience(), r.site.Gate.Segment(r.proof.Pass))
		res.Head, res.body = own.Head, body.Bytes(own.Body)
	}
}

// mustGunzip reports a body in a coding that the client does not take, and that the
// node may undo.
func (r *request) mustGunzip(h *segcache.Head) bool {
	if !httpcache.IsGzipped(h.Header) || !r.isRead() || h.Size == 0 || h.Header["Content-Range"] != nil || h.Status == http.StatusPartialContent {
		return false
	}
	return !httpcache.AcceptsGzip(r.fields.Header) && !httpcache.ResponseDirectives(h.Header).NoTransform
}

func gunzip(res *response) {
	plain := *res.Head
	plain.Size, plain.Total, plain.Header = httpcache.Open, 0, res.Header.Clone()
	delete(plain.Header, "Content-Encoding")
	httpcache.DropDigests(plain.Header)
	if tag := plain.Header.Get("Etag"); tag != "" {
		plain.Header.Set("Etag", httpcache.Weakened(tag))
	}
	res.Head, res.body, res.gunzipped = &plain, body.Gunzip(res.body, sizeOfFile(res.Head)), true
}

// part is what a response carries of a body of the given size.
type part struct {
	status               int
	offset, length, size int64
}

func wholeOf(res *response) part { return part{res.Status, 0, res.Size, res.Size} }

// partOf evaluates the client's conditions and range (RFC 9110 section 13.2.2).
func (r *request) partOf(h *segcache.Head, size int64) part {
	if h.Status < http.StatusMultipleChoices {
		if status := httpcache.Precondition(r.fields.Header, h.Header); status != 0 {
			return part{status: status}
		}
	}
	if size == httpcache.Open || !r.wantsRangeOf(h) {
		return part{h.Status, 0, size, size}
	}
	offset, length := r.byteRange.Within(size)
	if length == 0 {
		return part{status: http.StatusRequestedRangeNotSatisfiable, size: size}
	}
	return part{http.StatusPartialContent, offset, length, size}
}

func (r *request) wantsRangeOf(h *segcache.Head) bool {
	return r.ranges == 1 && h.Status == http.StatusOK && httpcache.RangeApplies(r.fields.Header, h.Header) && !r.mustGunzip(h)
}

// partOfGrowing waits for the range's last byte, or else for the end, which gives the size.
func (r *request) partOfGrowing(h *segcache.Head, growing body.Growing) (part, error) {
	whole, want := r.partOf(h, httpcache.Open), r.rangeOfGrowing()
	if whole.status != http.StatusOK || !r.wantsRangeOf(h) || want == (httpcache.Range{First: 0, Last: httpcache.Open}) {
		return whole, nil
	}
	awaited, length := want.Last, want.Last-want.First+1
	if want.First == httpcache.Open || want.Last == httpcache.Open {
		awaited = math.MaxInt64
	} else if want.Last >= endlessRange {
		awaited, length = want.First, httpcache.Open
	}
	extent, err := growing.Await(r.ctx, awaited)
	switch {
	case extent.Size > awaited:
		return part{http.StatusPartialContent, want.First, length, httpcache.Open}, nil
	case extent.Complete:
		return r.partOf(h, extent.Size), nil
	}
	return whole, err // it has outgrown its spool, or broken off
}

// headOf decides every field of a response, for all transports.
func (s *responder) headOf(r *request, res *response, p part, now time.Time) head {
	h := head{
		status: p.status, length: p.length, age: omitted, cacheStatus: s.cacheStatus.member(res),
		common: commonFields{r: r, res: res, status: p.status, via: s.via, stance: r.corsStance(now)},
	}
	if r.proof.denied { // a player must be able to see why, whatever the origin allows
		h.common.stance = cors.OpenAll
	}
	if earlier := res.Header["Cache-Status"]; earlier != nil {
		h.cacheStatus = strings.Join(earlier, ", ") + ", " + h.cacheStatus
	}
	if res.showsAge() {
		h.age = int64(res.Age(now) / time.Second)
	}
	switch {
	case p.status == http.StatusNotModified || p.status == http.StatusNoContent:
		h.length = omitted
	case p.status == res.Status:
	case p.status == http.StatusPartialContent && p.length == httpcache.Open:
		h.contentRange = httpcache.ContentRange(p.offset, r.rangeOfGrowing().Last-p.offset+1, p.size)
	case p.status == http.StatusPartialContent:
		h.contentRange = httpcache.ContentRange(p.offset, p.length, p.size)
	case p.status == http.StatusRequestedRangeNotSatisfiable:
		h.contentRange = httpcache.UnsatisfiedRange(p.size)
	}
	return h
}

// showsAge is false for a response that has just come from the origin.
func (res *response) showsAge() bool {
	return !res.own && (!res.trail.fetched || res.Header["Age"] != nil)
}

// refusalFor is the one place where errors become statuses.
func (s *responder) refusalFor(r *request, err error) *refusal {
	var refused *refusal
	if errors.As(err, &refused) {
		return refused
	}
	if errors.Is(err, fill.ErrBusy) || errors.Is(err, fill.ErrClosing) {
		return &refusal{http.StatusServiceUnavailable, err.Error(), true}
	}
	if s.quiet.Allow("origin " + r.site.Name) {
		s.log.Warn("the origin failed", zap.String("site", r.site.Name), zap.String("url", logging.Redact(r.target)), zap.Error(err))
	}
	if origin.IsTimeout(err) {
		return errOriginSlow
	}
	return errOriginLost
}

func newEvent(r *request) stats.Event {
	e := stats.Event{Began: r.began, Method: r.method, Target: r.uri, Client: r.fields.Client}
	if r.site != nil {
		e.Site = r.site.Name
	}
	if r.refused == nil {
		d := r.demand(segcache.ID(r.key, ""))
		e.Object, e.Ladder, e.Rung, e.Segment = d.Key, d.Ladder, d.Rung, d.Segment
	}
	return e
}

func (s *responder) record(r *request, e *stats.Event) (aborted bool) {
	e.Took = time.Since(e.Began)
	s.counters.Record(e)
	r.Access.Record(e)
	return e.Aborted
}
