package cors

import (
	"maps"
	"net/http"
	"strings"

	"ravencache/internal/httpcache"
)

const (
	allowHeaders   = "Access-Control-Allow-Headers"
	allowMethods   = "Access-Control-Allow-Methods"
	requestHeaders = "Access-Control-Request-Headers"
	requestMethod  = "Access-Control-Request-Method"
)

// IsPreflight reports the header of an OPTIONS request by which a browser asks leave.
func IsPreflight(request http.Header) bool {
	return request["Origin"] != nil && request[requestMethod] != nil
}

// IsPlayback reports a preflight for a read whose extra fields are all ones that
// the node itself acts on.
func IsPlayback(preflight http.Header) bool {
	for name := range httpcache.Members(preflight[requestHeaders]) {
		if name = strings.ToLower(name); name != "range" && !strings.HasPrefix(name, "cmcd-") {
			return false
		}
	}
	return isRead(preflight.Get(requestMethod))
}

func isRead(method string) bool { return method == http.MethodGet || method == http.MethodHead }

// Approves reports that an origin's answer lets a preflight pass.
func Approves(status int, response http.Header) bool {
	return status < http.StatusMultipleChoices && response[AllowOrigin] != nil
}

// IsUnanswered reports the status of an origin that does not know OPTIONS.
func IsUnanswered(status int) bool {
	return status == http.StatusMethodNotAllowed || status == http.StatusNotImplemented || status == http.StatusNotFound
}

// Approve is the header that lets a preflight pass, on the terms of the origin's
// approval if that is not nil. It lets a page read nothing: each response still
// needs its own allowed origin.
func Approve(preflight, approval http.Header) http.Header {
	h := http.Header{AllowOrigin: {"*"}, allowMethods: {"GET, HEAD"}, "Access-Control-Max-Age": {"600"}}
	maps.Copy(h, approval)
	if method := preflight.Get(requestMethod); !isRead(method) {
		httpcache.AppendMember(h, allowMethods, method)
	}
	for name := range httpcache.Members(preflight[requestHeaders]) {
		if !httpcache.HasToken(h[allowHeaders], name) {
			httpcache.AppendMember(h, allowHeaders, name)
		}
	}
	for _, name := range [...]string{"Content-Length", "Date", "Set-Cookie"} {
		delete(h, name)
	}
	return h
}
