package site

import (
	"net/http"
	"slices"
	"strings"

	"ravencache/internal/httpcache"
)

// Withhold removes from a viewer's header what the site's settings keep from its origins,
// so that it cannot make a response private or reach a peer.
func (s *Site) Withhold(header http.Header) {
	if s.KeepCookies != nil {
		httpcache.FilterCookies(header, func(name, _ string) bool { return slices.Contains(s.KeepCookies, name) })
	}
	for name := range s.RequestHeaders {
		header.Del(name)
	}
	if !s.S3.IsSet() {
		return
	}
	for name := range header {
		if name == "Authorization" || name == "Cookie" || strings.HasPrefix(name, "X-Amz-") {
			delete(header, name)
		}
	}
}
