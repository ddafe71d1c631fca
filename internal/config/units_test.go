package config

import (
	"testing"
	"time"
)

func TestDaysInASpan(t *testing.T) {
	const refused = -1
	for text, want := range map[string]time.Duration{
		"7d": 168 * time.Hour, "1.5d": 36 * time.Hour, "1d 12h30m": 36*time.Hour + 30*time.Minute, "0d": 0,
		"d": refused, "-1d": refused, "1h1d": refused, "1d-1h": refused, "1d1": refused, "1day": refused, "200000d": refused,
	} {
		got := Duration(refused)
		if err := got.UnmarshalText([]byte(text)); got.Std() != want || (err != nil) != (want == refused) {
			t.Errorf("%q: %v, %v", text, got.Std(), err)
		}
	}
}
