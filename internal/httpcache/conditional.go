package httpcache

import (
	"net/http"
	"strings"
	"time"
)

// Precondition evaluates a GET or HEAD against a stored 2xx response, in the
// order of RFC 9110 section 13.2.2. It returns 304, 412, or 0 to go on.
func Precondition(request, stored http.Header) int {
	if tags := request["If-Match"]; len(tags) > 0 {
		if !listsTag(tags, stored.Get("Etag"), false) {
			return http.StatusPreconditionFailed
		}
	} else if changed, known := changedSince(request["If-Unmodified-Since"], stored); known && changed {
		return http.StatusPreconditionFailed
	}
	if tags := request["If-None-Match"]; len(tags) > 0 {
		if listsTag(tags, stored.Get("Etag"), true) {
			return http.StatusNotModified
		}
	} else if changed, known := changedSince(request["If-Modified-Since"], stored); known && !changed {
		return http.StatusNotModified
	}
	return 0
}

func listsTag(lines []string, tag string, weakly bool) bool {
	for listed := range Members(lines) {
		switch {
		case listed == "*":
			return true
		case weakly && strings.TrimPrefix(listed, "W/") == strings.TrimPrefix(tag, "W/"):
			return true
		case listed == tag && !strings.HasPrefix(tag, "W/"):
			return true
		}
	}
	return false
}

func changedSince(field []string, stored http.Header) (changed, known bool) {
	if len(field) != 1 {
		return false, false
	}
	since, errSince := http.ParseTime(field[0])
	modified, errModified := http.ParseTime(stored.Get("Last-Modified"))
	return modified.After(since), errSince == nil && errModified == nil
}

// RangeApplies evaluates If-Range (RFC 9110 section 13.1.5).
func RangeApplies(request, stored http.Header) bool {
	field := request["If-Range"]
	if len(field) == 0 {
		return true
	}
	if strings.HasPrefix(field[0], `"`) {
		return field[0] == stored.Get("Etag")
	}
	return field[0] != "" && field[0] == stored.Get("Last-Modified")
}

// Validator is what tells the bytes of one version of a resource from the
// next, in the form that If-Range takes. It is empty when nothing does.
func Validator(h http.Header) string {
	if tag := h.Get("Etag"); tag != "" && !strings.HasPrefix(tag, "W/") {
		return tag
	}
	return h.Get("Last-Modified")
}

// AddValidation makes a request conditional on a stored response having
// changed, and reports whether it could.
func AddValidation(request, stored http.Header) bool {
	tag, modified := stored.Get("Etag"), stored.Get("Last-Modified")
	if tag != "" {
		request.Set("If-None-Match", tag)
	}
	if modified != "" {
		request.Set("If-Modified-Since", modified)
	}
	return tag != "" || modified != ""
}

// Refreshed is a stored header updated by a 304 (RFC 9111 section 3.2).
func Refreshed(stored, notModified http.Header, now time.Time) http.Header {
	h := stored.Clone()
	h.Set("Date", now.UTC().Format(http.TimeFormat))
	for name, values := range notModified {
		if name != "Content-Length" && name != "Content-Encoding" && name != "Content-Range" {
			h[name] = values
		}
	}
	return h
}

// StripHopByHop removes the fields that concern one connection only (RFC 9110
// section 7.6.1).
func StripHopByHop(h http.Header) {
	for name := range Members(h["Connection"]) {
		h.Del(name)
	}
	for _, name := range [...]string{
		"Connection", "Proxy-Connection", "Keep-Alive", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
		"Proxy-Authenticate", "Proxy-Authentication-Info", "Proxy-Authorization",
	} {
		delete(h, name)
	}
}

// AcceptsGzip reads Accept-Encoding.
func AcceptsGzip(request http.Header) bool {
	for member := range Members(request["Accept-Encoding"]) {
		coding, weight, weighted := strings.Cut(member, ";")
		if strings.EqualFold(strings.TrimSpace(coding), "gzip") {
			return !weighted || strings.Trim(weight, " qQ=0.") != ""
		}
	}
	return false
}
