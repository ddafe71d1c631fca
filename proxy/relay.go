package proxy

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

// relay passes a request to the origin and its response back, past the cache.
func (p *Proxy) relay(out *response, r *request, in *http.Request, reason string) {
	a, err := p.pass(out, r, in, reason)
	if err != nil {
		p.refuse(out, r, err)
		return
	}
	defer a.body.Close()
	p.respond(out, r, a, part{a.Status, 0, a.Size, a.Size})
}

func (p *Proxy) pass(out *response, r *request, in *http.Request, reason string) (*answer, error) {
	upload := readCloser{&patientReader{in.Body, out}, in.Body}
	forward := site.Request{Method: in.Method, Target: r.target, Header: p.forwarded(r), Body: upload, Length: in.ContentLength}
	resp, err := r.site.Fetch(r.ctx, forward) //nolint:bodyclose // the answer owns the body
	if err != nil {
		return nil, err
	}
	if r.site.StripCookies {
		delete(resp.Header, "Set-Cookie")
	}
	safe := in.Method == http.MethodGet || in.Method == http.MethodHead || in.Method == http.MethodOptions
	if !safe && resp.StatusCode < http.StatusBadRequest {
		p.invalidateAfter(r, in.Method, resp.Header)
	}
	if in.Method == http.MethodGet {
		p.learnCORS(r, resp.StatusCode, resp.Header)
	}
	d := httpcache.ResponseDirectives(resp.Header)
	size := resp.ContentLength
	if stated, err := strconv.ParseInt(resp.Header.Get("Content-Length"), 10, 64); err == nil && out.headOnly {
		size = stated
	}
	return &answer{
		Head: &segcache.Head{Status: resp.StatusCode, Header: resp.Header, Size: size}, body: streamBody{resp.Body},
		trail: trail{route: stats.Origin, forwarded: reason, fetched: true},
		own:   true, private: !safe || d.Private || resp.Header["Set-Cookie"] != nil,
	}, nil
}

// patientReader gives each read of an upload the send timeout.
type patientReader struct {
	body io.Reader
	out  *response
}

func (r *patientReader) Read(p []byte) (int, error) {
	_ = r.out.control.SetReadDeadline(time.Now().Add(r.out.patience))
	n, err := r.body.Read(p)
	if err == nil || err == io.EOF {
		_ = r.out.control.SetReadDeadline(time.Time{})
	}
	return n, err
}

// invalidateAfter follows RFC 9111 section 4.4. A POST to an unknown URL is most
// often a licence request or a beacon, so only its home is told.
func (p *Proxy) invalidateAfter(r *request, method string, response http.Header) {
	p.invalidate(r, method != http.MethodPost || r.identified || p.expectsManifest(r))
	for _, name := range [...]string{"Location", "Content-Location"} {
		if key, ok := r.resolve(response.Get(name)); ok {
			p.invalidate(p.derive(r, key, forSupport), false)
		}
	}
}

// resolve finds the key that a Location names, if it lies in the same site.
func (r *request) resolve(reference string) (key string, ok bool) {
	if indexed, ok := r.Table.ToIndex(r.site, reference); ok {
		reference = indexed
	} else if target, ok := r.towardsClient(reference); ok {
		reference = target
	}
	base, errBase := url.Parse(site.IndexURL(r.key))
	named, err := url.Parse(reference)
	if reference == "" || errBase != nil || err != nil {
		return "", false
	}
	named = base.ResolveReference(named)
	return r.site.Name + named.RequestURI(), (named.Host == base.Host || named.Host == r.host) && r.site.Takes(named.RequestURI())
}
