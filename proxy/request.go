package proxy

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"path"
	"strings"
	"time"

	"ravencache/internal/cmcd"
	"ravencache/internal/config"
	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/raven"
	"ravencache/segcache"
)

const (
	maxTarget = 16 << 10
	maxRanges = 16
	// wholeObject stands for "no block" where a block's offset is expected.
	wholeObject = -1
)

// purpose is why an object is wanted.
type purpose uint8

const (
	forViewer  purpose = iota
	forSupport         // as a transrate's input, or to revalidate in the background
	forMaking          // a viewer will soon want it: transrate it or do nothing
	forReading         // a viewer will soon want it: get it by any route
	forWarming
)

// keepsQuiet reports that the bytes are to be stored, and nobody reads them now.
func (u purpose) keepsQuiet() bool { return u >= forMaking }

// request is what a viewer, a peer or the node itself wants. It does not change
// once a fill can see it; variations are copies.
type request struct {
	*Settings
	ctx     context.Context
	began   time.Time
	purpose purpose

	site   *site.Site
	target string // as the origin gets it
	key    string
	header http.Header
	asked  httpcache.Directives
	hints  cmcd.Hints
	client string

	scheme, host string // by which the client reached the node
	byteRange    httpcache.Range
	ranges       int

	identified bool
	segment    mpd.Segment
	ladder     *raven.Ladder // nil unless the policy treats it as a segment
	notBefore  time.Time     // anything fetched earlier is of a former broadcast

	asker    *asker // the peer that passed the request on
	noEncode bool
	weight   float64 // of a title that is being warmed
}

// refusal is a response that the node writes itself.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

// admit keys and identifies a client's request.
func (p *Proxy) admit(in *http.Request, s *Settings, now time.Time) (*request, *refusal) {
	target := in.RequestURI
	if !strings.HasPrefix(target, "/") { // the absolute form names no host that is contacted
		target = in.URL.RequestURI()
	}
	r := &request{Settings: s, ctx: in.Context(), began: now, header: in.Header, client: hostOf(in.RemoteAddr), scheme: "http", host: in.Host}
	if in.TLS != nil || in.Header.Get("X-Forwarded-Proto") == "https" {
		r.scheme = "https"
	}
	if local, ok := r.ctx.Value(http.LocalAddrContextKey).(net.Addr); ok && !isPlainHost(r.host) {
		r.host = local.String()
	}
	if in.Method == http.MethodConnect || in.Method == http.MethodTrace {
		return nil, &refusal{http.StatusMethodNotAllowed, in.Method + " is not served here"}
	}
	if refused := p.prepare(r, target); refused != nil {
		return nil, refused
	}
	if in.Method == http.MethodHead {
		r.ranges = 0
	}
	return r, nil
}

// prepare fills in what follows from the target, the host and the header.
func (p *Proxy) prepare(r *request, target string) *refusal {
	if len(target) > maxTarget {
		return &refusal{http.StatusRequestURITooLong, fmt.Sprintf("the URL is longer than %d bytes", maxTarget)}
	}
	if p.loops(r.header) {
		return &refusal{http.StatusLoopDetected, "this request has passed this node before; an origin points back at the cache"}
	}
	if r.site = r.Table.Match(r.host, target); r.site == nil {
		return &refusal{http.StatusNotFound, "no site is configured for this host and path"}
	}
	if field := r.header["Range"]; len(field) > 0 {
		if r.byteRange, r.ranges = httpcache.ParseRange(field[0]); r.ranges > maxRanges {
			return &refusal{http.StatusRequestedRangeNotSatisfiable, fmt.Sprintf("more than %d ranges", maxRanges)}
		}
	}
	_, query, _ := strings.Cut(target, "?")
	r.hints = cmcd.FromRequest(r.header, query)
	if r.Cache.ClientDirectives {
		r.asked = httpcache.RequestDirectives(r.header)
	}
	p.identify(r, site.WithoutCMCD(target))
	return nil
}

func (p *Proxy) identify(r *request, target string) {
	r.target, r.key = target, r.Table.Key(r.site, target)
	r.segment, r.identified = p.titles.Index.Lookup(r.key)
	r.ladder, r.notBefore = nil, r.segment.Since
	if r.identified && !r.segment.Whole && r.segment.Rung < maxRungs {
		r.ladder = p.titles.Ladder(&r.segment)
	}
}

// derive makes the request that the same viewer would send for another key.
func (p *Proxy) derive(r *request, key string, why purpose) *request {
	d := *r
	d.purpose, d.asker, d.ranges, d.noEncode, d.began = why, nil, 0, false, time.Now()
	d.asked = httpcache.Directives{}
	if name, _ := site.SplitKey(key); r.Table.Named(name) != nil {
		d.site = r.Table.Named(name)
	}
	p.identify(&d, r.Table.Target(key, r.target))
	if r.notBefore.After(d.notBefore) {
		d.notBefore = r.notBefore
	}
	return &d
}

// loops finds this node in Via. A namesake in another tier has another instance.
func (p *Proxy) loops(h http.Header) bool {
	for hop := range httpcache.Members(h["Via"]) {
		_, by, _ := strings.Cut(hop, " ")
		name, comment, _ := strings.Cut(by, " ")
		if name == p.name && (comment == p.instance || !strings.HasPrefix(comment, "(ravencache ")) {
			return true
		}
	}
	return false
}

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

// isPlainHost reports that a Host field can be written into a manifest.
func isPlainHost(host string) bool {
	return host != "" && !strings.ContainsFunc(host, func(c rune) bool {
		letter := c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z'
		return !letter && (c < '0' || c > '9') && !strings.ContainsRune(".-_:[]", c)
	})
}

func (r *request) extension() string {
	name, _, _ := strings.Cut(r.target, "?")
	return strings.ToLower(path.Ext(name))
}

func (p *Proxy) expectsManifest(r *request) bool {
	return !r.identified && (r.extension() == ".mpd" || p.titles.Index.Manifest(r.key) != nil)
}

// field is a request field as the origin would see it.
func (r *request) field(name string) []string {
	if name == "Cookie" && r.site.StripCookies || name == "Origin" && r.site.CORS == config.CORSOpen {
		return nil
	}
	return r.header[name]
}

// credentialed reports that the origin may be answering this viewer only.
func (r *request) credentialed() bool {
	for name := range r.header {
		for _, mark := range [...]string{"Cookie", "Auth", "Token", "Signature", "-Key", "Apikey", "Jwt"} {
			if strings.Contains(name, mark) && len(r.field(name)) > 0 {
				return true
			}
		}
	}
	return false
}

// forwarded is the header for the origin, with the client's conditions in it.
func (p *Proxy) forwarded(r *request) http.Header {
	h := make(http.Header, len(r.header)+4)
	for name := range r.header {
		if values := r.field(name); len(values) > 0 {
			h[name] = values[:len(values):len(values)]
		}
	}
	httpcache.StripHopByHop(h)
	h.Add("Via", p.via)
	if r.client != "" {
		h.Set("X-Forwarded-For", strings.Join(append(h["X-Forwarded-For"], r.client), ", "))
	}
	if h["User-Agent"] == nil {
		h.Set("User-Agent", "ravencache")
	}
	return h
}

// shared is the header for a fill, whose response must suit every client.
func (p *Proxy) shared(r *request) http.Header {
	h := p.forwarded(r)
	for _, name := range [...]string{
		"Range", "If-Range", "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "Content-Length", "Expect",
		// An origin that builds URLs from these would put one client's choice in everyone's manifest.
		"Forwarded", "X-Forwarded-Host",
	} {
		delete(h, name)
	}
	h.Set("Accept-Encoding", "identity")
	return h
}

// place is the point by which the object finds its home.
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
		if d.Rung, d.Segment = r.segment.Rung, r.segment.Position; r.segment.Init {
			d.Segment = -1
		}
	}
	return d
}

func (r *request) item(head *segcache.Head) raven.Item {
	if r.ladder == nil || head.IsBlock() {
		return raven.Item{}
	}
	d := r.demand(0)
	return raven.Item{Ladder: r.ladder.ID, Segment: d.Segment, Rung: uint8(d.Rung), Made: head.SourceKey != ""}
}
