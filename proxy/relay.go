package proxy

import (
	"net/http"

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
	resp, err := r.site.Fetch(r.ctx, origin.Request{ //nolint:bodyclose // the response owns the body
		Method: r.method, Target: r.target, Header: r.fields.ForRelay(y.via), Body: r.upload, Length: r.uploadLength, OnInterim: r.onInterim,
	})
	if err != nil {
		return nil, err
	}
	head := &segcache.Head{Status: resp.StatusCode, Header: resp.Header, Size: resp.ContentLength}
	if r.site.StripCookies {
		delete(head.Header, "Set-Cookie")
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
		own: true, final: true, private: !safe || httpcache.ResponseDirectives(head.Header).Private || head.Header["Set-Cookie"] != nil,
	}, nil
}
