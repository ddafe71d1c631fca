package proxy

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"ravencache/internal/stats"
	"ravencache/segcache"
)

// response is the client's side of a request. It counts what is sent, and gives
// each write the send timeout.
type response struct {
	w        http.ResponseWriter
	control  *http.ResponseController
	patience time.Duration
	headOnly bool
	event    stats.Event
}

func newResponse(w http.ResponseWriter, in *http.Request, s *Settings) *response {
	return &response{
		w: w, control: http.NewResponseController(w), patience: s.Server.SendTimeout.Std(), headOnly: in.Method == http.MethodHead,
		event: stats.Event{Began: time.Now(), Method: in.Method, Target: in.RequestURI, Client: hostOf(in.RemoteAddr)},
	}
}

func (o *response) describe(r *request) { describe(&o.event, r) }

func describe(e *stats.Event, r *request) {
	e.Object = segcache.ID(r.key, "")
	d := r.demand(0)
	e.Ladder, e.Rung, e.Segment = d.Ladder, d.Rung, d.Segment
}

func (o *response) begin(status int) {
	o.event.Status, o.event.FirstByte = status, time.Since(o.event.Began)
	o.extend()
	o.w.WriteHeader(status)
}

func (o *response) extend() { _ = o.control.SetWriteDeadline(time.Now().Add(o.patience)) }

func (o *response) Write(p []byte) (int, error) {
	o.extend()
	n, err := o.w.Write(p)
	o.event.Bytes += int64(n)
	return n, err
}

// ReadFrom lets a file reach sendfile.
func (o *response) ReadFrom(r io.Reader) (int64, error) {
	o.extend()
	n, err := io.Copy(o.w, r)
	o.event.Bytes += n
	return n, err
}

// Flush comes before a wait for more bytes. That wait is not the client's fault,
// and HTTP/2 would reset the stream if the deadline passed during it.
func (o *response) Flush() {
	o.extend()
	_ = o.control.Flush()
	_ = o.control.SetWriteDeadline(time.Time{})
}

// memberName writes a node's name as a structured field's token or string.
func memberName(name string) string {
	if name[0] >= '0' && name[0] <= '9' {
		return strconv.Quote(name)
	}
	return name
}

// cacheStatus is this node's member of the field of RFC 9211.
func (p *Proxy) cacheStatus(a *answer) string {
	t := &a.trail
	var member strings.Builder
	if t.upstream != "" {
		member.WriteString(t.upstream + ", ")
	}
	member.WriteString(p.member)
	if t.forwarded == "" {
		member.WriteString("; hit")
	} else {
		member.WriteString("; fwd=" + t.forwarded)
	}
	if t.originStatus != 0 {
		member.WriteString("; fwd-status=" + strconv.Itoa(t.originStatus))
	}
	if t.collapsed && t.forwarded != "" {
		member.WriteString("; collapsed")
	}
	if t.stale {
		member.WriteString("; ttl=" + strconv.Itoa(min(-1, int((a.Lifetime-a.Age(time.Now())).Seconds()))))
	}
	member.WriteString("; detail=" + t.route.String())
	return member.String()
}

// appendField extends a list without touching the slice that h shares with the store.
func appendField(h http.Header, name, member string) {
	h[name] = []string{strings.Join(append(slices.Clip(h[name]), member), ", ")}
}

// showsAge is false for a response that has just come from the origin.
func (a *answer) showsAge() bool { return !a.own && (!a.trail.fetched || a.Header["Age"] != nil) }

func (r *request) towardsClient(location string) (string, bool) {
	if strings.HasPrefix(location, "/") && !strings.HasPrefix(location, "//") {
		return r.site.FromPath(location)
	}
	return r.Table.ToNode(r.site, r.scheme, r.host, location)
}

// dress sets the fields that do not depend on the range or the time.
func (p *Proxy) dress(h http.Header, r *request, a *answer) {
	for name, values := range a.Header {
		h[name] = values
	}
	if h["Content-Type"] == nil {
		h["Content-Type"] = nil // or net/http would guess one
	}
	appendField(h, "Via", p.via)
	appendField(h, "Cache-Status", p.cacheStatus(a))
	for _, name := range [...]string{"Location", "Content-Location"} {
		if len(h[name]) == 1 {
			if rewritten, ok := r.towardsClient(h[name][0]); ok {
				h[name] = []string{rewritten}
			}
		}
	}
	applyCORS(h, r, a.private)
}
