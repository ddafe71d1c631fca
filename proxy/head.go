package proxy

import (
	"bytes"
	"maps"
	"net/http"
	"strconv"

	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/cors"
)

// omitted stands for a number that a head does not state.
const omitted = httpcache.Open

// head is a response's status and fields, which can be written in two forms.
type head struct {
	status       int
	common       commonFields
	cacheStatus  string
	contentRange string
	age, length  int64
}

// setOn is the form that net/http takes.
func (h *head) setOn(header http.Header) {
	h.common.setOn(header)
	header["Cache-Status"] = []string{h.cacheStatus}
	if h.contentRange != "" {
		header["Content-Range"] = []string{h.contentRange}
	}
	if h.age != omitted {
		header["Age"] = []string{strconv.FormatInt(h.age, 10)}
	}
	if h.length != omitted {
		header["Content-Length"] = []string{strconv.FormatInt(h.length, 10)}
	}
}

// appendTo is the form of HTTP/1.1.
func (h *head) appendTo(b []byte) []byte {
	b = strconv.AppendInt(append(b, "HTTP/1.1 "...), int64(h.status), 10)
	b = append(append(b, ' '), http.StatusText(h.status)...)
	b = h.common.appendTo(append(b, "\r\n"...))
	b = append(append(b, "Cache-Status: "...), h.cacheStatus...)
	if h.contentRange != "" {
		b = append(append(b, "\r\nContent-Range: "...), h.contentRange...)
	}
	if h.age != omitted {
		b = strconv.AppendInt(append(b, "\r\nAge: "...), h.age, 10)
	}
	if h.length != omitted {
		b = strconv.AppendInt(append(b, "\r\nContent-Length: "...), h.length, 10)
	}
	return append(b, "\r\n\r\n"...)
}

// commonFields are those that depend on neither the time nor the range's position.
type commonFields struct {
	r      *request
	res    *response
	status int // as it is sent
	via    string
	stance cors.Stance
}

func (c *commonFields) setOn(h http.Header) {
	res := c.res
	maps.Copy(h, res.Header)
	delete(h, "Cache-Status")
	delete(h, "Content-Length")
	if res.showsAge() {
		delete(h, "Age")
	}
	if h["Content-Type"] == nil {
		h["Content-Type"] = nil // or net/http would guess one
	}
	httpcache.AppendMember(h, "Via", c.via)
	if res.trail.route != stats.None { // else the node wrote it
		c.relocate(h)
		if c.r.isGuarded() { // a cache further on would check no token
			httpcache.MakePrivate(h)
		}
	}
	cors.Apply(h, c.stance, res.private)
	if !res.final || res.gunzipped {
		c.describeContent(h)
	}
}

// relocate points the origin's URLs at the node.
func (c *commonFields) relocate(h http.Header) {
	for _, name := range [...]string{"Location", "Content-Location"} {
		if len(h[name]) == 1 {
			if rewritten, ok := c.r.forViewer(h[name][0]); ok {
				h[name] = []string{rewritten}
			}
		}
	}
	if len(h["Location"]) == 1 {
		h["Location"] = []string{c.r.keepingToken(h["Location"][0])}
	}
}

// describeContent corrects the fields that the origin wrote for another message.
func (c *commonFields) describeContent(h http.Header) {
	res := c.res
	if res.gunzipped {
		delete(h, "Accept-Ranges")
	} else if res.Status == http.StatusOK && !res.own {
		h["Accept-Ranges"] = []string{"bytes"}
	}
	if res.gunzipped || httpcache.IsGzipped(h) {
		httpcache.VaryOnCoding(h)
	}
	if c.status != res.Status || res.IsBlock() {
		httpcache.DropContentDigest(h)
	}
	if c.r.method == http.MethodHead { // it has no content; Content-MD5 is that of a GET's
		delete(h, "Content-Digest")
	}
	switch c.status {
	case res.Status:
	case http.StatusNotModified:
		delete(h, "Content-Type")
	case http.StatusPreconditionFailed, http.StatusRequestedRangeNotSatisfiable: // the object's lifetime is not this answer's
		h["Cache-Control"] = []string{"no-store"}
		for _, name := range [...]string{"Cdn-Cache-Control", "Expires", "Content-Encoding"} {
			delete(h, name)
		}
	}
}

// appendTo adds the fields in wire form. A 304 has those of the whole object, less its type.
func (c *commonFields) appendTo(b []byte) []byte {
	if !c.areAlikeForAll() {
		return append(b, c.render(nil)...)
	}
	text := c.keptText()
	if c.status != http.StatusNotModified {
		return append(b, text...)
	}
	for line := range bytes.Lines(text) {
		if !bytes.HasPrefix(line, []byte("Content-Type:")) {
			b = append(b, line...)
		}
	}
	return b
}

// keptText is kept with a stored object, behind a byte that says under which settings it was made.
func (c *commonFields) keptText() []byte {
	settings := byte(c.stance) << 1
	if c.r.isGuarded() {
		settings |= 1
	}
	if kept := c.res.object.Rendered.Load(); kept != nil && (*kept)[0] == settings {
		return (*kept)[1:]
	}
	whole := *c
	whole.status = c.res.Status
	rendered := whole.render(append(make([]byte, 0, 512), settings))
	c.res.object.Rendered.Store(&rendered)
	return rendered[1:]
}

func (c *commonFields) render(after []byte) []byte {
	h := make(http.Header, len(c.res.Header)+4)
	c.setOn(h)
	text := bytes.NewBuffer(after)
	_ = h.Write(text)
	return text.Bytes()
}

func (c *commonFields) areAlikeForAll() bool {
	res := c.res
	if res.object == nil || res.Head != res.object.Head || res.Header["Location"] != nil || res.Header["Content-Location"] != nil {
		return false
	}
	if c.status == http.StatusPartialContent || c.status == http.StatusNotModified {
		return res.IsBlock() || !httpcache.HasContentDigest(res.Header)
	}
	return c.status == res.Status
}
