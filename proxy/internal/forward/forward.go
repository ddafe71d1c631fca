// Package forward decides which of a viewer's fields an origin sees, and derives
// a response's secondary key from the very same fields.
package forward

import (
	"net/http"
	"slices"
	"strings"

	"ravencache/internal/httpcache"
)

// Proto is the one forwarding field that every fill carries. Origins behind a
// balancer redirect without it, and it has only two values to key by.
const Proto = "X-Forwarded-Proto"

const forwardedFor = "X-Forwarded-For"

// Fields are a viewer's header, and what the node does to it.
type Fields struct {
	Header    http.Header // without the fields that Connection names
	Client    string      // the viewer's address; empty for the node's own requests
	NoCookies bool
	NoOrigin  bool
}

// SchemeIn reads Proto as the first of a chain of proxies wrote it: "http", "https" or "".
func SchemeIn(h http.Header) string {
	for first := range httpcache.Members(h[Proto]) {
		if first = strings.ToLower(first); first == "http" || first == "https" {
			return first
		}
		break
	}
	return ""
}

// EndToEnd is a header without the fields that concern one connection. It is a
// copy only if any were there.
func EndToEnd(h http.Header) http.Header {
	for name := range httpcache.Members(h["Connection"]) {
		if !strings.EqualFold(name, "keep-alive") && !strings.EqualFold(name, "close") {
			h = h.Clone()
			httpcache.StripHopByHop(h)
			break
		}
	}
	return h
}

// Get is a field as the origin of a fill sees it. That leaves out what the node adds
// alike for every viewer.
func (f Fields) Get(name string) []string {
	values := f.passed(name)
	switch name {
	case "Range", "Content-Length", "Expect", "Accept-Encoding": // a fill's response must suit every client
		return nil
	case Proto:
		if scheme := SchemeIn(f.Header); scheme != "" {
			return []string{scheme}
		}
		return nil
	}
	if httpcache.IsCondition(name) {
		return nil
	}
	return values
}

// passed is a field as the origin of a relayed request sees it.
func (f Fields) passed(name string) []string {
	values := f.Header[name]
	switch {
	case httpcache.IsHopByHop(name), name == "Cookie" && f.NoCookies, name == "Origin" && f.NoOrigin:
		return nil
	case name == forwardedFor && f.Client != "":
		return []string{strings.Join(append(slices.Clip(values), f.Client), ", ")}
	case name == "User-Agent" && len(values) > 0: // net/http sends only the first, and not an empty one
		if values[0] == "" {
			return nil
		}
		return values[:1]
	}
	return slices.Clip(values)
}

// Has reports that the origin of a fill sees a field.
func (f Fields) Has(name string) bool { return f.Header[name] != nil && f.Get(name) != nil }

// HasCredentials reports that the origin may be answering this viewer only.
func (f Fields) HasCredentials() bool {
	for name := range f.Header {
		if isCredential(name) && f.Has(name) {
			return true
		}
	}
	return false
}

func isCredential(name string) bool {
	name = strings.ToLower(name)
	for _, mark := range [...]string{"cookie", "auth", "token", "signature", "-key", "_key", "apikey", "jwt", "secret", "password"} {
		if strings.Contains(name, mark) {
			return true
		}
	}
	return false
}

// IsForwarding reports a field by which proxies tell an origin of the first request.
// Origins build URLs and grant access by these, and any client can forge them.
func IsForwarding(name string) bool {
	name = strings.ReplaceAll(strings.ToLower(name), "_", "-")                          // gateways read both alike
	if strings.HasSuffix(name, "-token") || strings.HasSuffix(name, "-authorization") { // credentials, passed on by a login proxy
		return false
	}
	for _, start := range [...]string{"x-forwarded", "forwarded", "x-original-", "x-real-", "x-rewrite-", "x-http-", "x-envoy-"} {
		if strings.HasPrefix(name, start) {
			return true
		}
	}
	switch name {
	case "x-host", "x-scheme", "x-url-scheme", "x-script-name", "x-method-override", "x-originating-ip", "x-remote-addr", "x-remote-ip",
		"front-end-https", "x-arr-ssl", "cf-visitor", "cf-connecting-ip", "cloudfront-forwarded-proto", "cloudfront-viewer-address", "fastly-ssl":
		return true
	}
	return name == "client-ip" || strings.HasSuffix(name, "-client-ip")
}

// Disclosing withholds the viewer's forwarding fields, except Proto and those named.
// A fill names one only after the origin's Vary has, which puts it in the key.
func (f Fields) Disclosing(names []string) Fields {
	all := f.Header
	f.Header = make(http.Header, len(all))
	for name, values := range all {
		if !IsForwarding(name) || name == Proto || slices.Contains(names, name) {
			f.Header[name] = values
		}
	}
	return f
}

// ForFill is the header of a request whose response others may get.
func (f Fields) ForFill(via string) http.Header {
	h := f.build(f.Get, via)
	h.Set("Accept-Encoding", "identity")
	return h
}

// ForRelay is the header of a request whose response only this viewer gets.
func (f Fields) ForRelay(via string) http.Header { return f.build(f.passed, via) }

func (f Fields) build(field func(name string) []string, via string) http.Header {
	h := make(http.Header, len(f.Header)+6)
	add := func(name string) {
		if values := field(name); len(values) > 0 {
			h[name] = values
		}
	}
	for name := range f.Header {
		add(name)
	}
	add(forwardedFor)
	h.Add("Via", via)
	if h["User-Agent"] == nil {
		h.Set("User-Agent", "ravencache")
	}
	return h
}
