package mpd

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"ravencache/internal/savedtext"
)

// maxDuration leaves room to add two of them.
const maxDuration = time.Duration(math.MaxInt64 / 2)

var isoDuration = regexp.MustCompile(`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?$`)

func (p *parser) invalid(e *element, name, want string) {
	p.fail(e, "%s@%s is %q, which is not %s", e.name, name, savedtext.Clip(e.attr(name)), want)
}

// integer reads a non-negative attribute; absent or empty gives fallback.
func (p *parser) integer(e *element, name string, fallback uint64) uint64 {
	text := e.attr(name)
	if text == "" {
		return fallback
	}
	if whole, fraction, ok := strings.Cut(text, "."); ok && strings.Trim(fraction, "0") == "" {
		text = whole
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 0 {
		p.invalid(e, name, "a whole number from 0 to 2^63-1")
		return fallback
	}
	return uint64(n)
}

// duration reads an xs:duration, with years and months as players count them.
func (p *parser) duration(e *element, name string) (time.Duration, bool) {
	text := e.attr(name)
	if text == "" {
		return 0, false
	}
	match := isoDuration.FindStringSubmatch(text)
	if match == nil {
		p.invalid(e, name, "a duration such as PT1M30S")
		return 0, false
	}
	const day = 24 * time.Hour
	var total time.Duration
	for i, unit := range [...]time.Duration{365 * day, 30 * day, 7 * day, day, time.Hour, time.Minute, time.Second} {
		if match[i+1] == "" {
			continue
		}
		n, err := strconv.ParseFloat(match[i+1], 64)
		if err != nil {
			p.invalid(e, name, "a duration such as PT1M30S")
			return 0, false
		}
		if n*float64(unit) >= float64(maxDuration-total) {
			return maxDuration, true // some packagers write centuries for "never"
		}
		whole, fraction := math.Modf(n)
		total += time.Duration(whole)*unit + time.Duration(math.Round(fraction*float64(unit)))
	}
	return total, true
}

// date reads an xs:dateTime. One without a zone is in UTC.
func (p *parser) date(e *element, name string) time.Time {
	text := e.attr(name)
	if text == "" {
		return time.Time{}
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00"} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return t.UTC()
		}
	}
	p.invalid(e, name, "a date such as 2030-01-31T12:00:00Z")
	return time.Time{}
}

// frameRate reads "25", "29.97" or "30000/1001". Anything else is unknown.
func frameRate(text string) float64 {
	numerator, denominator, isRatio := strings.Cut(text, "/")
	rate, _ := strconv.ParseFloat(numerator, 64)
	if isRatio {
		by, _ := strconv.ParseFloat(denominator, 64)
		rate /= by
	}
	if rate > 0 && !math.IsInf(rate, 0) {
		return rate
	}
	return 0
}
