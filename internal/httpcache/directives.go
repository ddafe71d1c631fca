// Package httpcache holds the rules of RFC 9110, 9111, 9213 and 5861 that a
// shared cache follows. It does no I/O.
package httpcache

import (
	"net/http"
	"time"
)

// maxDelta is where delta-seconds saturate (RFC 9111 section 1.2.2).
const maxDelta = (1 << 31) * time.Second

// Delta is a directive's number of seconds, if the directive is present.
type Delta struct {
	Span time.Duration
	Set  bool
}

// Directives are the Cache-Control directives of a request or a response.
type Directives struct {
	NoStore, NoCache, Private, Public bool
	MustRevalidate, ProxyRevalidate   bool
	NoTransform, OnlyIfCached         bool
	MustUnderstand                    bool

	MaxAge, SMaxAge, MinFresh, MaxStale Delta
	StaleWhileRevalidate, StaleIfError  Delta

	// Targeted is set when CDN-Cache-Control spoke, which silences Expires too.
	Targeted bool
}

// RequestDirectives reads what a client asks of caches.
func RequestDirectives(h http.Header) Directives {
	lines := h["Cache-Control"]
	if len(lines) == 0 {
		return Directives{NoCache: HasToken(h["Pragma"], "no-cache")}
	}
	return parseCacheControl(lines)
}

// ResponseDirectives reads what an origin asks of this cache.
func ResponseDirectives(h http.Header) Directives {
	general := parseCacheControl(h["Cache-Control"])
	if targeted := h["Cdn-Cache-Control"]; len(targeted) > 0 {
		return withTargeted(general, targeted)
	}
	return general
}

// restriction finds a directive that forbids something.
func (d *Directives) restriction(name string) *bool {
	switch name {
	case "no-store":
		return &d.NoStore
	case "no-cache": // with field names too, which RFC 9111 section 5.2.2.4 allows
		return &d.NoCache
	case "private":
		return &d.Private
	case "must-revalidate":
		return &d.MustRevalidate
	case "proxy-revalidate":
		return &d.ProxyRevalidate
	case "no-transform":
		return &d.NoTransform
	}
	return nil
}

// restrictLoosely obeys a restriction that is not well formed. must-revalidate also lets a
// response to Authorization be shared, so only its other half counts.
func (d *Directives) restrictLoosely(name string) {
	if name == "must-revalidate" {
		name = "proxy-revalidate"
	}
	if restriction := d.restriction(name); restriction != nil {
		*restriction = true
	}
}

// flag finds a directive that takes no argument, and counts only without one.
func (d *Directives) flag(name string) *bool {
	switch name {
	case "public":
		return &d.Public
	case "must-understand":
		return &d.MustUnderstand
	case "only-if-cached":
		return &d.OnlyIfCached
	}
	return nil
}

// delta finds a directive that takes a number of seconds.
func (d *Directives) delta(name string) *Delta {
	switch name {
	case "max-age":
		return &d.MaxAge
	case "s-maxage":
		return &d.SMaxAge
	case "min-fresh":
		return &d.MinFresh
	case "max-stale":
		return &d.MaxStale
	case "stale-while-revalidate":
		return &d.StaleWhileRevalidate
	case "stale-if-error":
		return &d.StaleIfError
	}
	return nil
}

// MustValidate reports that a response which is not fresh may answer no request
// but the one that it was sent for (RFC 9111 section 5.2.2).
func (d *Directives) MustValidate() bool {
	allowsStale := d.StaleWhileRevalidate.Set || d.StaleIfError.Set
	return d.NoCache || d.MustRevalidate || d.ProxyRevalidate || d.SMaxAge.Set && !allowsStale
}

// InsistsOnFresh reports a request that says how old its response may be.
func (d *Directives) InsistsOnFresh() bool { return d.NoCache || d.MaxAge.Set || d.MinFresh.Set }

// seconds counts a malformed number as zero, so that the response is stale (RFC
// 9111 section 4.2.1).
func seconds(digits string) time.Duration {
	n, _ := number(digits)
	return saturate(n)
}

func saturate(seconds int64) time.Duration {
	return time.Duration(min(seconds, int64(maxDelta/time.Second))) * time.Second
}
