package httpcache

import "net/http"

// Private reports whether a response is meant for one client only (RFC 9111
// sections 3 and 3.5). One that sets a cookie counts, whatever else it says.
func Private(authorized bool, status int, response http.Header, d *Directives) bool {
	// must-understand comes with a no-store for the caches that do not know it.
	noStore := d.NoStore && (!d.MustUnderstand || !understood(status))
	if d.Private || noStore || len(response["Set-Cookie"]) > 0 || HasToken(response["Vary"], "*") {
		return true
	}
	return authorized && !d.Public && !d.SMaxAge.Set && !d.MustRevalidate
}

// Storable reports whether a status may be stored. Only a 200 may be without a
// stated lifetime.
func Storable(status int, d *Directives, explicit bool) bool {
	if answersOneRequest(status) || d.MustUnderstand && !understood(status) {
		return false
	}
	return status == http.StatusOK || explicit
}

func understood(status int) bool { return http.StatusText(status) != "" && !answersOneRequest(status) }

// answersOneRequest lists the statuses that speak of a request's own range,
// conditions or connection, and those that RFC 6585 forbids to store.
func answersOneRequest(status int) bool {
	switch status {
	case http.StatusPartialContent, http.StatusNotModified, http.StatusProxyAuthRequired, http.StatusRequestTimeout,
		http.StatusPreconditionFailed, http.StatusRequestedRangeNotSatisfiable, http.StatusExpectationFailed, http.StatusMisdirectedRequest,
		http.StatusPreconditionRequired, http.StatusTooManyRequests, http.StatusRequestHeaderFieldsTooLarge,
		http.StatusNetworkAuthenticationRequired:
		return true
	}
	return status < http.StatusOK
}

// IsServerError reports the statuses that RFC 5861 counts as errors.
func IsServerError(status int) bool {
	return status == http.StatusInternalServerError || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}
