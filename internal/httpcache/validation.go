package httpcache

import (
	"net/http"
	"strings"
	"time"
)

// Validator is what tells the bytes of one version of a resource from the
// next, in the form that If-Range takes. It is empty when nothing does.
func Validator(h http.Header) string {
	if HasStrongTag(h) {
		return h.Get("Etag")
	}
	if hasStrongDate(h) {
		return h.Get("Last-Modified")
	}
	return ""
}

// hasStrongDate is false if the file could have changed again within the second of its
// Last-Modified (RFC 9110 section 8.8.2.2).
func hasStrongDate(h http.Header) bool {
	modified, hasModified := dateOf(h["Last-Modified"])
	sent, hasDate := dateOf(h["Date"])
	return hasModified && hasDate && sent.After(modified)
}

// Version is equal for the parts of one representation.
type Version struct{ tag, modified, coding string }

// VersionOf passes over a date beside a strong tag, since mirrors' dates differ.
func VersionOf(h http.Header) Version {
	v := Version{tag: h.Get("Etag"), coding: h.Get("Content-Encoding")}
	if !HasStrongTag(h) {
		v.modified = h.Get("Last-Modified")
	}
	return v
}

// HasStrongTag reports an entity tag that changes whenever a byte does.
func HasStrongTag(h http.Header) bool {
	tag := h.Get("Etag")
	return tag != "" && !isWeak(tag)
}

func isWeak(tag string) bool { return strings.HasPrefix(tag, "W/") }

// Weakened is the tag for the same content in other bytes.
func Weakened(tag string) string { return "W/" + strings.TrimPrefix(tag, "W/") }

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
