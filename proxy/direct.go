package proxy

import (
	"bytes"
	"net/http"
	"strconv"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/front"
	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

// ServeHit answers a plain GET for a fresh object straight onto the socket,
// with the fields that ServeHTTP would send. For anything else it writes
// nothing and returns false.
func (p *Proxy) ServeHit(c *front.Conn, in *front.Request) bool {
	now := time.Now()
	r := &request{Settings: p.settings.Load(), ctx: p.ctx, began: now, header: in.Header, client: in.Client, scheme: "http", host: in.Host}
	if in.Conditional || p.prepare(r, in.Target) != nil || r.ranges > 1 {
		return false
	}
	block := p.firstBlock(r)
	f := p.lookup(r, block, now)
	if !f.fresh || !isPlain(f.Head) || p.asksTheTime(r, http.MethodGet) {
		return false
	}
	part, ok := r.partOf(f.Head)
	if !ok || f.IsBlock() && !p.isCurrent(f.Head) {
		return false
	}
	a, err := p.open(f)
	if err != nil {
		return false
	}
	defer a.body.Close()
	p.observe(r, f.Object, block, now)
	if r.worksAhead(f.Head) {
		kept := *r
		kept.header = in.Header.Clone() // the connection uses its own again
		p.workAhead(&kept, f.Head)
	}
	head := p.appendHead(c.Scratch(), r, a, part, now)
	e := stats.Event{Began: now, Method: http.MethodGet, Target: in.Target, Client: in.Client, Status: part.status, Route: a.trail.route, Saved: true}
	describe(&e, r)
	e.FirstByte = time.Since(now)
	if file, onDisk := a.body.(*fileBody); onDisk {
		e.Bytes, err = c.SendFile(head, file.raw.File, file.raw.Warm, part.offset-f.Offset, part.length)
	} else {
		e.Bytes, err = c.Send(head, f.Body[part.offset-f.Offset:][:part.length])
	}
	p.store.Done(f.Object)
	e.Aborted, e.Took = err != nil, time.Since(now)
	p.counters.Record(&e)
	r.Access.Record(&e)
	return true
}

// isPlain reports a response that is the same for every client.
func isPlain(h *segcache.Head) bool {
	return h.Status == http.StatusOK && !h.Manifest && h.Header["Location"] == nil && h.Header["Content-Location"] == nil
}

// partOf places the client's range, if this one object holds all of it.
func (r *request) partOf(h *segcache.Head) (part, bool) {
	size := max(h.Size, h.Total)
	wanted := part{http.StatusOK, 0, size, size}
	if r.ranges == 1 {
		wanted.status = http.StatusPartialContent
		if wanted.offset, wanted.length = r.byteRange.Within(size); wanted.length == 0 {
			return wanted, false
		}
	}
	return wanted, wanted.offset >= h.Offset && wanted.offset+wanted.length <= h.Offset+h.Size
}

func (p *Proxy) appendHead(b []byte, r *request, a *answer, part part, now time.Time) []byte {
	if part.status == http.StatusOK {
		b = append(b, "HTTP/1.1 200 OK\r\n"...)
	} else {
		b = append(b, "HTTP/1.1 206 Partial Content\r\nContent-Range: "...)
		b = append(append(b, httpcache.ContentRange(part.offset, part.length, part.size)...), "\r\n"...)
	}
	b = append(append(b, p.renderedFields(r, a)...), a.trail.route.String()...)
	b = strconv.AppendInt(append(b, "\r\nAge: "...), int64(a.Age(now)/time.Second), 10)
	b = strconv.AppendInt(append(b, "\r\nContent-Length: "...), part.length, 10)
	return append(b, "\r\n\r\n"...)
}

// renderedFields is the fields that are the same for each hit, ending in an open
// Cache-Status. It is kept with the object, behind a byte that says under which
// CORS terms it was made.
func (p *Proxy) renderedFields(r *request, a *answer) []byte {
	terms := byte(0)
	if r.site.CORS == config.CORSOpen {
		terms = 2
	} else if r.opensCORS() {
		terms = 1
	}
	if kept := a.object.Rendered.Load(); kept != nil && (*kept)[0] == terms {
		return (*kept)[1:]
	}
	h := make(http.Header, len(a.Header)+6)
	p.dress(h, r, a)
	h.Set("Accept-Ranges", "bytes")
	status := h.Get("Cache-Status")
	for _, name := range [...]string{"Cache-Status", "Age", "Content-Range"} {
		delete(h, name)
	}
	text := bytes.NewBuffer(append(make([]byte, 0, 512), terms))
	_ = h.Write(text)
	text.WriteString("Cache-Status: " + status[:len(status)-len(a.trail.route.String())])
	rendered := text.Bytes()
	a.object.Rendered.Store(&rendered)
	return rendered[1:]
}
