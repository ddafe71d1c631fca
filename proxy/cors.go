package proxy

import (
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"

	"ravencache/internal/config"
	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

const (
	allowOrigin    = "Access-Control-Allow-Origin"
	allowHeaders   = "Access-Control-Allow-Headers"
	exposeHeaders  = "Access-Control-Expose-Headers"
	requestHeaders = "Access-Control-Request-Headers"
	requestMethod  = "Access-Control-Request-Method"
	// exposed is what players and pages need to read.
	exposed = "Age, Cache-Status, Content-Range, Date, " + transratedFrom
)

func (p *Proxy) learnCORS(r *request, status int, response http.Header) {
	known := r.site.Traits.Load().CORS
	switch {
	case known == site.CORSPresent:
	case response[allowOrigin] != nil || httpcache.HasToken(response["Vary"], "Origin"):
		p.learnTraits(r.site, site.Known{CORS: site.CORSPresent})
	case known == site.CORSUnknown && len(r.field("Origin")) > 0 && status < http.StatusMultipleChoices:
		p.learnTraits(r.site, site.Known{CORS: site.CORSAbsent})
	}
}

// opensCORS reports that the node speaks for the origin. An origin that has ever
// shown a policy of its own is not overruled unless the operator says so.
func (r *request) opensCORS() bool {
	return r.site.CORS == config.CORSOpen || r.site.CORS == config.CORSAuto && r.site.Traits.Load().CORS != site.CORSPresent
}

// applyCORS lets any page read what is public, where the node speaks for the
// origin. It never allows credentials.
func applyCORS(h http.Header, r *request, private bool) {
	if r.site.CORS == config.CORSOpen || r.opensCORS() && !private {
		h[allowOrigin] = []string{"*"}
		delete(h, "Access-Control-Allow-Credentials")
	}
	if h[allowOrigin] != nil {
		h[exposeHeaders] = append(slices.Clip(h[exposeHeaders]), exposed)
	}
}

func isPreflight(h http.Header) bool { return h["Origin"] != nil && h[requestMethod] != nil }

// isPlayback reports a preflight for a read whose extra fields are all ones that
// the node itself acts on.
func isPlayback(h http.Header) bool {
	for name := range httpcache.Members(h[requestHeaders]) {
		if name = strings.ToLower(name); name != "range" && !strings.HasPrefix(name, "cmcd-") {
			return false
		}
	}
	return h.Get(requestMethod) == http.MethodGet || h.Get(requestMethod) == http.MethodHead
}

// preflight answers a browser, which asks again for every segment's URL. The
// origin's approval is remembered for the directory.
func (p *Proxy) preflight(out *response, r *request, in *http.Request) {
	if !isPlayback(r.header) {
		p.relay(out, r, in, "method")
		return
	}
	key := path.Dir(r.key) + "\n" + r.header.Get("Origin")
	approval, remembered := p.preflights.get(key)
	a := &answer{Head: &segcache.Head{Status: http.StatusNoContent}, own: true, trail: trail{route: stats.Memory}}
	if !remembered && r.site.CORS != config.CORSOpen {
		theirs, err := p.pass(out, r, in, "method")
		if err == nil {
			defer theirs.body.Close()
			answered := theirs.Status < http.StatusMultipleChoices
			unheardOf := theirs.Status == http.StatusMethodNotAllowed || theirs.Status == http.StatusNotImplemented || theirs.Status == http.StatusNotFound
			switch {
			case answered && theirs.Header[allowOrigin] != nil:
				approval = theirs.Header
			case r.site.CORS == config.CORSOrigin || !unheardOf && !r.opensCORS():
				p.respond(out, r, theirs, part{theirs.Status, 0, theirs.Size, theirs.Size})
				return
			}
			p.preflights.set(key, approval)
			a.trail = theirs.trail
		}
	}
	// Passing a preflight lets a page read nothing: each response still needs
	// its own allowed origin.
	a.Header = http.Header{allowOrigin: {"*"}, "Access-Control-Allow-Methods": {"GET, HEAD"}, "Access-Control-Max-Age": {"600"}}
	maps.Copy(a.Header, approval)
	for name := range httpcache.Members(r.header[requestHeaders]) {
		if !httpcache.HasToken(a.Header[allowHeaders], name) {
			appendField(a.Header, allowHeaders, name)
		}
	}
	delete(a.Header, "Content-Length")
	delete(a.Header, "Date")
	delete(a.Header, "Set-Cookie")
	a.private = true // so that the origin's approval stands
	p.respond(out, r, a, part{status: a.Status})
}
