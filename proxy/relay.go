package proxy

import (
	"net/http"
	"strconv"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/segcache"
)

// relay passes a client's own request to the origin and its response back, past the cache.
type relay struct {
	*node
	traits      *traitsKeeper
	invalidator *invalidator
}

// pass takes the reason as Cache-Status gives it.
func (y *relay) pass(r *request, reason string) (*response, error) {
	if r.asked.OnlyIfCached && r.isRead() {
		return nil, errNotCached
	}
	header := r.fields.ForRelay(y.via)
	if r.method == http.MethodOptions && !countHop(header) {
		return &response{Head: &segcache.Head{Status: http.StatusNoContent}, body: body.Bytes(nil), own: true, final: true}, nil
	}
	resp, err := r.site.Fetch(r.ctx, origin.Request{ //nolint:bodyclose // the response owns the body
		Method: r.method, Target: r.target, Header: header, Body: r.upload, Length: r.uploadLength, OnInterim: r.onInterim,
	})
	if err != nil {
		return nil, err
	}
	head := &segcache.Head{Status: resp.StatusCode, Header: resp.Header, Size: resp.ContentLength}
	if r.ranges > 0 && isMislabelledPart(head) {
		head.Status = http.StatusPartialContent
	}
	safe := r.isRead() || r.method == http.MethodOptions
	if !safe && head.Status < http.StatusBadRequest {
		y.invalidator.afterUnsafe(r, head.Header)
	}
	if r.method == http.MethodGet {
		y.traits.learnCORS(r, head, nil)
	}
	return &response{
		Head: head, body: body.Stream{ReadCloser: resp.Body}, trail: trail{route: stats.Origin, forwarded: reason, fetched: true},
		own: true, final: true, private: !safe || isPrivate(r, head),
	}, nil
}

// isPrivate keeps from other pages what a fill would. A clock says no-store, and is for all.
func isPrivate(r *request, head *segcache.Head) bool {
	d, now := httpcache.ResponseDirectives(head.Header), time.Now()
	d.NoStore = d.NoStore && !r.isClock && r.isRead()
	stated, _ := httpcache.Stated(head.Header, &d, now, now)
	return httpcache.Private(r.fields.Has("Authorization"), head.Status, head.Header, &d) ||
		r.fields.HasCredentials() && !d.Public && stated.Lifetime == 0 && !r.isClock
}

// countHop lowers Max-Forwards, and reports whether the request may go on (RFC 9110
// section 7.6.2).
func countHop(h http.Header) bool {
	left, err := strconv.ParseUint(h.Get("Max-Forwards"), 10, 32)
	if err == nil && left > 0 {
		h.Set("Max-Forwards", strconv.FormatUint(left-1, 10))
	}
	return err != nil || left > 0
}

// isMislabelledPart reports a 200 whose body is only what its Content-Range says.
func isMislabelledPart(head *segcache.Head) bool {
	_, length, total, ranged := httpcache.ParseContentRange(head.Header.Get("Content-Range"))
	return head.Status == http.StatusOK && ranged && length != total && (head.Size == length || head.Size == httpcache.Open)
}
