package config

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes, written as "10GiB", "500 MB" or a bare number.
type Size int64

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	written := strings.ReplaceAll(strings.TrimSpace(string(text)), "_", "")
	n, err := humanize.ParseBytes(written)
	// A comma marks decimals for some and thousands for others.
	if err != nil || n > math.MaxInt64 || strings.Contains(written, ",") {
		return fmt.Errorf("%q is not a size; write it like \"10GiB\" or \"1.5 GB\"", text)
	}
	*s = Size(n)
	return nil
}

func (s Size) String() string { return humanize.IBytes(uint64(s)) }

// Duration is a span of time, written as "2s", "500ms", "1h30m" or "7d".
type Duration time.Duration

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	span, err := parseSpan(strings.ReplaceAll(string(text), " ", ""))
	if err != nil || span < 0 {
		return fmt.Errorf("%q is not a span of time; write it like \"500ms\", \"2s\", \"24h\" or \"7d\"", text)
	}
	*d = Duration(span)
	return nil
}

// parseSpan takes days of 24 hours before the standard units. It gives a negative span for one out of range.
func parseSpan(text string) (time.Duration, error) {
	count, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		return time.ParseDuration(text)
	}
	asHours, badDays := time.ParseDuration(count + "h")
	within, badRest := time.ParseDuration("0s" + rest)
	if strings.Trim(count, "0123456789.") != "" || asHours > (math.MaxInt64-within)/24 {
		return -1, nil
	}
	return 24*asHours + within, cmp.Or(badDays, badRest)
}

// Std converts to the standard type.
func (d Duration) Std() time.Duration { return time.Duration(d) }

// Secret is a string that does not show when it is printed or logged.
type Secret string

func (Secret) String() string { return "(hidden)" }

// MarshalText implements encoding.TextMarshaler.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// Window is a daily span of local time. It may cross midnight.
type Window struct{ from, to time.Duration }

// ParseWindow reads "02:00-05:30".
func ParseWindow(text string) (Window, error) {
	first, last, _ := strings.Cut(strings.ReplaceAll(text, " ", ""), "-")
	from, errFrom := time.Parse("15:04", first)
	to, errTo := time.Parse("15:04", last)
	if errFrom != nil || errTo != nil || from.Equal(to) {
		return Window{}, fmt.Errorf("%q is not a daily window; write it like \"02:00-05:30\"", text)
	}
	midnight := time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)
	return Window{from.Sub(midnight), to.Sub(midnight)}, nil
}

// Next is the opening that holds now, or else the first one after it.
func (w Window) Next(now time.Time) (opens, closes time.Time) {
	at := func(day int, clock time.Duration) time.Time {
		return time.Date(now.Year(), now.Month(), now.Day()+day, 0, int(clock.Minutes()), 0, 0, now.Location())
	}
	for day := -1; ; day++ {
		opens, closes = at(day, w.from), at(day, w.to)
		if w.to < w.from {
			closes = at(day+1, w.to)
		}
		if closes.After(now) {
			return opens, closes
		}
	}
}
