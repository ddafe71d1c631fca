// Package httpcache holds the rules of RFC 9110, 9111, 9213 and 5861 that a
// shared cache follows. It does no I/O.
package httpcache

import (
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"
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
	return parseDirectives(lines)
}

// ResponseDirectives reads what an origin asks of this cache. A valid
// CDN-Cache-Control replaces Cache-Control (RFC 9213 section 2.2).
func ResponseDirectives(h http.Header) Directives {
	general := parseDirectives(h["Cache-Control"])
	lines := h["Cdn-Cache-Control"]
	if len(lines) == 0 {
		return general
	}
	if members, err := httpsfv.UnmarshalDictionary(lines); err != nil || len(members.Names()) == 0 {
		return general
	}
	targeted := parseDirectives(lines)
	targeted.Targeted = true
	targeted.NoTransform = targeted.NoTransform || general.NoTransform
	return targeted
}

func parseDirectives(lines []string) Directives {
	var d Directives
	for member := range Members(lines) {
		name, value, hasValue := strings.Cut(member, "=")
		if value == "?0" { // a structured field's false
			continue
		}
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "no-store":
			d.NoStore = true
		case "no-cache": // with field names too, which section 5.2.2.4 allows
			d.NoCache = true
		case "private":
			d.Private = true
		case "public":
			d.Public = true
		case "must-revalidate":
			d.MustRevalidate = true
		case "proxy-revalidate":
			d.ProxyRevalidate = true
		case "no-transform":
			d.NoTransform = true
		case "only-if-cached":
			d.OnlyIfCached = true
		case "max-age":
			d.MaxAge.read(value)
		case "s-maxage":
			d.SMaxAge.read(value)
		case "min-fresh":
			d.MinFresh.read(value)
		case "max-stale":
			if d.MaxStale.read(value); !hasValue {
				d.MaxStale.Span = maxDelta
			}
		case "stale-while-revalidate":
			d.StaleWhileRevalidate.read(value)
		case "stale-if-error":
			d.StaleIfError.read(value)
		}
	}
	return d
}

// read keeps the first of repeated directives. A malformed number counts as
// zero, so that the response is stale (RFC 9111 section 4.2.1).
func (d *Delta) read(value string) {
	if !d.Set {
		*d = Delta{Span: seconds(strings.Trim(value, `" `)), Set: true}
	}
}

func seconds(digits string) time.Duration {
	n, ok := number(digits)
	if !ok {
		return 0
	}
	return time.Duration(min(n, int64(maxDelta/time.Second))) * time.Second
}

// number reads decimal digits, saturating well short of overflow.
func number(digits string) (n int64, ok bool) {
	for i := range len(digits) {
		if digits[i] < '0' || digits[i] > '9' {
			return 0, false
		}
		n = min(n*10+int64(digits[i]-'0'), 1<<59)
	}
	return n, digits != ""
}

// Members yields the members of a comma-separated field, minding quotes.
func Members(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			start, quoted := 0, false
			for i := 0; i <= len(line); i++ {
				if i < len(line) && line[i] == '"' {
					quoted = !quoted
				}
				if i < len(line) && (quoted || line[i] != ',') {
					continue
				}
				if member := strings.TrimSpace(line[start:i]); member != "" && !yield(member) {
					return
				}
				start = i + 1
			}
		}
	}
}

// HasToken reports whether a comma-separated field lists token.
func HasToken(lines []string, token string) bool {
	for member := range Members(lines) {
		if strings.EqualFold(member, token) {
			return true
		}
	}
	return false
}
