package httpcache

import (
	"net/http"
	"strings"
)

// IsConditional reports a request with any If- field of RFC 9110 section 13.1.
func IsConditional(request http.Header) bool {
	for name := range request {
		if IsCondition(name) {
			return true
		}
	}
	return false
}

// IsCondition reports the name of such a field.
func IsCondition(name string) bool {
	switch name {
	case "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since", "If-Range":
		return true
	}
	return false
}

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
		case weakly && tag != "" && matchWeakly(listed, tag):
			return true
		case listed == tag && !isWeak(tag):
			return true
		}
	}
	return false
}

func changedSince(field []string, stored http.Header) (changed, known bool) {
	if len(field) != 1 {
		return false, false
	}
	since, isDate := ParseDate(field[0])
	modified, hasModified := dateOf(stored["Last-Modified"])
	return modified.After(since), isDate && hasModified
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
	return field[0] == stored.Get("Last-Modified") && hasStrongDate(stored)
}
