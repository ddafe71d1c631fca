package httpcache

import (
	"net/http"
	"strings"
)

// FilterCookies removes from a request the cookies that keep declines. The others stay
// as they were written.
func FilterCookies(request http.Header, keep func(name, value string) bool) {
	var kept []string
	removed := false
	for _, line := range request["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			pair = strings.TrimSpace(pair)
			if name, value, _ := strings.Cut(pair, "="); pair != "" && keep(strings.TrimSpace(name), strings.TrimSpace(value)) {
				kept = append(kept, pair)
			} else {
				removed = true
			}
		}
	}
	switch {
	case !removed:
	case kept == nil:
		delete(request, "Cookie")
	default:
		request["Cookie"] = []string{strings.Join(kept, "; ")}
	}
}
