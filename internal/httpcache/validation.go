package httpcache

import (
	"net/http"
	"strings"
	"time"
)

// Validator is what tells the bytes of one version of a resource from the
// next, in the form that If-Range takes. It is empty when nothing does.
func Validator(h http.Header) string {
	if tag := h.Get("Etag"); tag != "" && !isWeak(tag) {
		return tag
	}
	return h.Get("Last-Modified")
}

func isWeak(tag string) bool { return strings.HasPrefix(tag, "W/") }

func matchWeakly(a, b string) bool {
	return strings.TrimPrefix(a, "W/") == strings.TrimPrefix(b, "W/")
}

// CanValidate reports that the origin can be asked whether a response has changed.
func CanValidate(stored http.Header) bool {
	return stored.Get("Etag") != "" || stored.Get("Last-Modified") != ""
}

// AddValidation makes a request conditional on a stored response having changed.
func AddValidation(request, stored http.Header) {
	if tag := stored.Get("Etag"); tag != "" {
		request.Set("If-None-Match", tag)
	}
	if modified := stored.Get("Last-Modified"); modified != "" {
		request.Set("If-Modified-Since", modified)
	}
}

// Confirms reports that a 304 is about the stored response, and not about another
// version (RFC 9111 section 4.3.4). Servers that compress weaken a tag in a 200
// and not in a 304, so tags are compared weakly.
func Confirms(notModified, stored http.Header) bool {
	tag, storedTag := notModified.Get("Etag"), stored.Get("Etag")
	if tag != "" && !matchWeakly(tag, storedTag) {
		return false
	}
	if tag != "" && !isWeak(storedTag) {
		return true
	}
	modified, storedModified := notModified.Get("Last-Modified"), stored.Get("Last-Modified")
	return modified == "" || storedModified == "" || modified == storedModified
}

// Refreshed is a stored header updated by a 304 that confirms it (RFC 9111
// section 3.2). The fields that describe the stored bytes stay.
func Refreshed(stored, notModified http.Header, now time.Time) http.Header {
	h := stored.Clone()
	delete(h, "Age") // it was the age of the earlier response
	h.Set("Date", now.UTC().Format(http.TimeFormat))
	for name, values := range notModified {
		switch name {
		case "Content-Length", "Content-Encoding", "Content-Range", "Content-Digest", "Content-Md5", "Etag":
		default:
			h[name] = values
		}
	}
	return h
}
