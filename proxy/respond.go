package proxy

import (
	"errors"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/site"
	"ravencache/internal/stats"
)

const (
	// statusClientGone is logged, as nginx does, when nobody was left to answer.
	statusClientGone = 499
	// endlessRange is a last position so large that it means "as it comes" (RFC 8673).
	endlessRange = 1 << 40
)

// serve answers a GET or HEAD through the cache.
func (p *Proxy) serve(out *response, r *request, in *http.Request) {
	if out.headOnly && !p.expectsManifest(r) && !r.asked.OnlyIfCached && !p.lookup(r, wholeObject, r.began).fresh {
		p.relay(out, r, in, "uri-miss")
		return
	}
	err := errAgain
	for try := 0; errors.Is(err, errAgain) && try < 2; try++ {
		err = p.attempt(out, r)
	}
	switch {
	case errors.Is(err, errRelay):
		p.unblocked.set(r.key, struct{}{})
		p.relay(out, r, in, "bypass")
	case err != nil:
		p.refuse(out, r, err)
	}
}

// attempt returns an error only while nothing has been sent.
func (p *Proxy) attempt(out *response, r *request) error {
	block := p.firstBlock(r)
	if block != wholeObject && p.unblocked.has(r.key) && !p.lookup(r, wholeObject, r.began).fresh {
		return errRelay
	}
	a, err := p.obtain(r, block)
	if err != nil {
		return err
	}
	switch {
	case a.Manifest:
		if err := p.render(r, a); err != nil {
			return err
		}
	case a.IsBlock():
		return p.respondInBlocks(out, r, a)
	}
	defer a.body.Close()
	p.workAhead(r, a.Head)
	part, err := r.choose(a, a.Size)
	if err != nil {
		return err
	}
	p.respond(out, r, a, part)
	return nil
}

// part is what a response carries of a body of the given size.
type part struct {
	status               int
	offset, length, size int64
}

// choose evaluates the client's conditions and range.
func (r *request) choose(a *answer, size int64) (part, error) {
	whole := part{a.Status, 0, size, size}
	if a.Status != http.StatusOK {
		return whole, nil
	}
	if status := httpcache.Precondition(r.header, a.Header); status != 0 {
		return part{status: status}, nil
	}
	if r.ranges != 1 || !httpcache.RangeApplies(r.header, a.Header) {
		return whole, nil
	}
	if want := r.byteRange; size == httpcache.Open {
		growing, spooled := a.body.(fillBody)
		if !spooled || want == (httpcache.Range{First: 0, Last: httpcache.Open}) {
			return whole, nil
		}
		// Wait for the range's last byte, or else for the end, which gives the size.
		awaited, length := want.Last, want.Last-want.First+1
		if want.First == httpcache.Open || want.Last == httpcache.Open {
			awaited = math.MaxInt64
		} else if want.Last >= endlessRange {
			awaited, length = want.First, httpcache.Open
		}
		var err error
		switch size, err = growing.f.spool.Await(r.ctx, awaited, nil); {
		case err == nil:
			return part{http.StatusPartialContent, want.First, length, httpcache.Open}, nil
		case errors.Is(err, errOverflow):
			return whole, nil
		case !errors.Is(err, io.EOF):
			return part{}, err
		}
	}
	offset, length := r.byteRange.Within(size)
	if length == 0 {
		return part{status: http.StatusRequestedRangeNotSatisfiable, size: size}, nil
	}
	return part{http.StatusPartialContent, offset, length, size}, nil
}

func (p *Proxy) respond(out *response, r *request, a *answer, part part) {
	h := out.w.Header()
	p.dress(h, r, a)
	if a.showsAge() {
		h.Set("Age", strconv.FormatInt(int64(a.Age(time.Now())/time.Second), 10))
	}
	if a.Status == http.StatusOK && !a.own {
		h.Set("Accept-Ranges", "bytes")
	}
	switch {
	case part.status == a.Status:
	case part.status == http.StatusPartialContent && part.length == httpcache.Open:
		h.Set("Content-Range", httpcache.ContentRange(part.offset, r.byteRange.Last-part.offset+1, part.size))
	case part.status == http.StatusPartialContent:
		h.Set("Content-Range", httpcache.ContentRange(part.offset, part.length, part.size))
	case part.status == http.StatusRequestedRangeNotSatisfiable:
		h.Set("Content-Range", "bytes */"+strconv.FormatInt(part.size, 10))
		fallthrough
	case part.status == http.StatusPreconditionFailed: // the object's lifetime is not this answer's
		h.Set("Cache-Control", "no-store")
		delete(h, "Content-Encoding")
	}
	if part.length != httpcache.Open && part.status != http.StatusNotModified && part.status != http.StatusNoContent {
		h.Set("Content-Length", strconv.FormatInt(part.length, 10))
	}
	out.event.Route = a.trail.route
	out.begin(part.status)
	if !out.headOnly && part.length != 0 {
		if err := a.body.send(r.ctx, out, part.offset, part.length); err != nil {
			out.Flush()
			out.event.Aborted = true
		}
	}
	out.event.Saved = !a.trail.fetched
}

// refuse writes the node's own answer; r is nil if the request was not admitted.
// It is the one place where errors become statuses.
func (p *Proxy) refuse(out *response, r *request, err error) {
	var refused *refusal
	switch {
	case errors.As(err, &refused):
	case r.ctx.Err() != nil:
		out.event.Status, out.event.Aborted = statusClientGone, true
		return
	default:
		if refused = (&refusal{http.StatusBadGateway, "the origin could not be reached, or broke off"}); site.IsTimeout(err) {
			refused = errOriginSlow
		}
		if p.quiet.Allow("origin " + r.site.Name) {
			p.log.Warn("the origin failed", zap.String("site", r.site.Name), zap.String("url", logging.Redact(r.target)), zap.Error(err))
		}
	}
	h, route := out.w.Header(), stats.None
	h.Set("Cache-Status", p.member+"; detail="+route.String())
	if r != nil {
		if applyCORS(h, r, false); refused != errNotCached {
			route = stats.Origin
			h.Set("Cache-Status", p.member+"; fwd=uri-miss; detail="+route.String())
		}
	}
	h.Set("Content-Type", "text/plain; charset=utf-8")
	h.Set("Cache-Control", "no-store")
	h.Set("Via", p.via)
	out.event.Route = route
	out.begin(refused.status)
	_, _ = io.WriteString(out, "ravencache: "+refused.text+"\n")
}
