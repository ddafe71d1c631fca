package httpcache

import (
	"net/http"
	"time"
)

const maxHeuristic = 24 * time.Hour

// Freshness says when a stored response may be used without asking the origin.
type Freshness struct {
	Born            time.Time // when its age was zero
	Lifetime        time.Duration
	WhileRevalidate time.Duration // past Lifetime
	IfError         time.Duration // past Lifetime
	NeverStale      bool
}

// Age is the current age (RFC 9111 section 4.2.3).
func (f *Freshness) Age(now time.Time) time.Duration { return max(0, now.Sub(f.Born)) }

// Satisfies reports whether the response answers a request without validation.
func (f *Freshness) Satisfies(now time.Time, asked *Directives) bool {
	age := f.Age(now)
	if asked.NoCache || asked.MaxAge.Set && age > asked.MaxAge.Span {
		return false
	}
	limit := f.Lifetime - asked.MinFresh.Span
	if !f.NeverStale {
		limit += asked.MaxStale.Span
	}
	return age < limit
}

// ServesWhileRevalidating applies RFC 5861 section 3.
func (f *Freshness) ServesWhileRevalidating(now time.Time, asked *Directives) bool {
	return !f.NeverStale && !asked.InsistsOnFresh() && f.Age(now) < f.Lifetime+f.WhileRevalidate
}

// ServesOnError applies RFC 5861 section 4.
func (f *Freshness) ServesOnError(now time.Time, asked *Directives) bool {
	grace := max(f.IfError, asked.StaleIfError.Span)
	if f.NeverStale {
		grace = 0
	}
	return f.Age(now) < f.Lifetime+grace
}

// Stated reads what the origin says of a response's freshness. Where it gives
// no lifetime, explicit is false and the caller may choose one.
func Stated(h http.Header, d *Directives, requested, received time.Time) (f Freshness, explicit bool) {
	date := dateOr(h, received)
	// Date is cut to whole seconds, which must not make a new response look old.
	apparent := received.Sub(date) - time.Second
	f = Freshness{
		Born:            received.Add(-max(apparent, StatedAge(h)+received.Sub(requested))),
		WhileRevalidate: d.StaleWhileRevalidate.Span,
		IfError:         d.StaleIfError.Span,
		NeverStale:      d.MustValidate(),
	}
	switch {
	case d.NoCache:
	case d.SMaxAge.Set:
		f.Lifetime = d.SMaxAge.Span
	case d.MaxAge.Set:
		f.Lifetime = d.MaxAge.Span
	case len(h["Expires"]) > 0 && !d.Targeted:
		if expires, ok := dateOf(h["Expires"]); ok {
			f.Lifetime = min(max(0, expires.Sub(date)), maxDelta)
		}
	default:
		return f, false
	}
	return f, true
}

// StatedAge reads the Age field.
func StatedAge(h http.Header) time.Duration {
	for first := range Members(h["Age"]) {
		return seconds(first)
	}
	return 0
}

// Heuristic is a tenth of the time since the last change (RFC 9111 section 4.2.2).
func Heuristic(h http.Header, received time.Time) time.Duration {
	modified, ok := dateOf(h["Last-Modified"])
	if !ok {
		return 0
	}
	return min(max(0, dateOr(h, received).Sub(modified)/10), maxHeuristic)
}

func dateOr(h http.Header, fallback time.Time) time.Time {
	if date, ok := dateOf(h["Date"]); ok {
		return date
	}
	return fallback
}
