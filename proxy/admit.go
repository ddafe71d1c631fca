package proxy

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"ravencache/internal/cmcd"
	"ravencache/internal/front"
	"ravencache/internal/httpcache"
	"ravencache/internal/manifest"
	"ravencache/internal/site"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/peerproto"
)

const (
	maxTarget = 16 << 10
	maxRanges = 16
)

// ServeHTTP answers one client request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	r := new(request)
	p.admitter.admit(r, p.settings.Load(), arrivalByHTTP(in))
	p.serve(w, in, r, p.cache.lookup(r, r.began))
}

// ServeHit answers a GET for a fresh object straight onto the socket. For anything
// else it writes nothing and returns false, and net/http goes on from the lookup.
func (p *Proxy) ServeHit(c *front.Conn, in *front.Request) bool {
	left := p.serveIfHit(socketTransport{c}, arrivalBySocket(p.node.tasks.Context(), c, in))
	if left.request == nil {
		return true
	}
	r, stored := left.request, left.stored
	r.fields.Header = r.fields.Header.Clone() // the connection uses its own again
	in.Continue = func(w http.ResponseWriter, in *http.Request) { p.serve(w, in, r, stored) }
	return false
}

// unanswered is a request that has been admitted and looked up. It is empty after a hit.
type unanswered struct {
	request *request
	stored  found
}

func (p *Proxy) serveIfHit(out transport, in arrival) unanswered {
	memory := p.hits.get()
	r := &memory.request
	p.admitter.admit(r, p.settings.Load(), in)
	stored := p.cache.lookup(r, r.began)
	if !p.isHit(r, stored) || memory.response.open(p.cache.store, stored) != nil {
		return unanswered{r, stored}
	}
	p.cache.observe(r, stored)
	p.ahead.prepareAfter(r, stored.Head)
	p.responder.respond(out, r, &memory.response.response, nil)
	p.cache.release(stored)
	p.hits.put(memory)
	return unanswered{}
}

// isHit reports that the stored copy answers r with no further step.
func (p *Proxy) isHit(r *request, stored found) bool {
	return stored.fresh && !bypasses(r, stored) && !r.losesToken(stored.Head) && !r.mustGunzip(stored.Head) && p.blocks.suffices(r, stored.Head)
}

func (p *Proxy) serve(w http.ResponseWriter, in *http.Request, r *request, stored found) {
	out := attachHTTP(w, in, r)
	defer out.endInterims()
	res, err := p.answer(r, stored)
	if aborted := p.responder.respond(out, r, res, err); aborted {
		panic(http.ErrAbortHandler) // a clean end would pass a part off as the whole
	}
}

// answer gets the response to a client's request, through the cache or past it.
func (p *Proxy) answer(r *request, stored found) (*response, error) {
	switch {
	case r.refused != nil:
		return nil, r.refused
	case r.proof.waived:
		return approve(r, nil, trail{}), nil
	case r.isPreflight():
		return p.preflights.answer(r)
	case r.losesToken(nil):
		return r.toPathForm(), nil
	case !r.isRead():
		return p.relay.pass(r, "method")
	case bypasses(r, stored):
		res, err := p.relay.pass(r, "bypass")
		if r.isClock || stored.Object == nil || !originFailed(res, err) {
			return res, err
		}
		res.discard() // the whole copy is better than no ranges
	}
	p.cache.observe(r, stored)
	got, err := p.filler.obtain(r, stored)
	if err == nil {
		got, err = p.blocks.complete(r, got)
	}
	if err != nil {
		return nil, err
	}
	if got.kind != gotResponse {
		return p.relay.pass(r, "bypass")
	}
	if r.losesToken(got.response.Head) { // a manifest that is not named like one
		got.response.discard()
		return r.toPathForm(), nil
	}
	p.ahead.prepareAfter(r, got.response.Head)
	return got.response, nil
}

// bypasses reports a read that only the origin can answer: for the time, or for
// several ranges of bytes that are the origin's own.
func bypasses(r *request, stored found) bool {
	if r.isClock && (r.method == http.MethodHead || !r.expectsManifest) { // a manifest gets the present Date instead
		return true
	}
	return r.ranges > 1 && !r.expectsManifest && (!stored.fresh || stored.SourceKey == "")
}

// arrival is a request as any transport delivers it.
type arrival struct {
	ctx                  context.Context
	method, target, host string
	header               http.Header
	client               string
	local                net.Addr
	secure               bool
}

type admitter struct {
	*node
	titles *titles.Library
	files  *largeFiles
}

// admit fills in an empty request from what has arrived: its site, key and segment, or else r.refused.
func (a *admitter) admit(r *request, s *Settings, in arrival) {
	r.Settings, r.titles, r.ctx, r.began = s, a.titles, in.ctx, time.Now()
	r.method, r.uri, r.scheme, r.host = in.method, in.target, "http", in.host
	r.fields.Header = forward.EndToEnd(in.header)
	r.fields.Client = forward.Viewer(r.fields.Header, in.client, s.Server.TrustedProxies)
	if in.secure || forward.SchemeIn(in.header) == "https" {
		r.scheme = "https"
	}
	if !isPlainHost(r.host) && in.local != nil {
		r.host = in.local.String()
	}
	if r.refused = a.check(r, in.header); r.refused != nil {
		r.uri = r.Table.WithoutTokens(r.uri) // for the log
		return
	}
	_, query, _ := strings.Cut(r.uri, "?")
	r.hints = cmcd.FromRequest(r.fields.Header, query)
	if s.Cache.ClientDirectives {
		r.asked = httpcache.RequestDirectives(r.fields.Header)
	}
	r.identify(cmp.Or(r.proof.Target, site.WithoutCMCD(r.uri)))
	r.block = a.files.firstBlock(r)
}

// check finds the site and reads the range. It comes before any lookup, on every transport.
func (a *admitter) check(r *request, received http.Header) *refusal {
	if r.method == http.MethodConnect || r.method == http.MethodTrace {
		return refuse(http.StatusMethodNotAllowed, r.method+" is not served here")
	}
	if len(r.uri) > maxTarget {
		return refuse(http.StatusRequestURITooLong, fmt.Sprintf("the URL is longer than %d bytes", maxTarget))
	}
	if a.hasPassedBefore(received) {
		return refuse(http.StatusLoopDetected, "this request has passed this node before; an origin points back at the cache")
	}
	if refused := a.findSite(r); refused != nil {
		return refused
	}
	r.site.Withhold(r.fields.Header)
	if field := r.fields.Header["Range"]; len(field) > 0 && r.method == http.MethodGet {
		if r.byteRange, r.ranges = httpcache.ParseRange(field[0]); r.ranges > maxRanges {
			return refuse(http.StatusRequestedRangeNotSatisfiable, fmt.Sprintf("more than %d ranges", maxRanges))
		}
	}
	return nil
}

// identify sets the key, and asks the index of manifests what it names.
func (r *request) identify(target string) {
	index := r.titles.Index
	r.target, r.key, r.block = target, r.site.Key(target), wholeObject
	r.segment, r.identified = index.Lookup(r.key)
	r.ladder, r.notBefore = nil, r.titles.Since(r.key)
	if r.identified && !r.segment.Whole && r.segment.Rung < peerproto.MaxRungs {
		r.ladder = r.titles.Ladder(&r.segment)
	}
	r.knownManifest = !r.identified && r.titles.Knows(r.key)
	r.expectsManifest = r.knownManifest || !r.identified && manifest.IsNamed(r.extension(), "")
	r.isClock = !r.identified && index.IsClock(r.key)
}

// hasPassedBefore finds this node in Via. A node of the same name in another tier is told
// apart by its instance.
func (a *admitter) hasPassedBefore(h http.Header) bool {
	for hop := range httpcache.Members(h["Via"]) {
		_, by, _ := strings.Cut(hop, " ")
		name, comment, _ := strings.Cut(by, " ")
		if name == a.name && (comment == a.instance || !strings.HasPrefix(comment, "(ravencache ")) {
			return true
		}
	}
	return false
}

// isPlainHost reports that a Host field can be written into a manifest.
func isPlainHost(host string) bool {
	return host != "" && !strings.ContainsFunc(host, func(c rune) bool {
		letter := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z'
		mark := c == '.' || c == '-' || c == '_' || c == ':' || c == '[' || c == ']'
		return !letter && !mark && (c < '0' || c > '9')
	})
}
