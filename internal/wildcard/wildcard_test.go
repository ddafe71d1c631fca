package wildcard

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestWhatAPatternTakes(t *testing.T) {
	for _, c := range []struct {
		pattern, target string
		want            bool
	}{
		{"/films/*/720/*", "/films/a/b/720/1.m4s", true},
		{"/*.mpd", "/a/m.mpd?session=1", true},
		{"/*.mpd", "/a/m.mpd.bak", false},
		{"/*?v=2", "/a?v=2", true},
		{"/*?v=2", "/a?v=3", false},
		{"/a*a", "/a", false},
		{"/a**", "/a", true},
		{"/a/[1].ts*", "/a/1.ts", false},
	} {
		if got := MatchesTarget(c.pattern, c.target); got != c.want {
			t.Errorf("%s on %s: %t", c.pattern, c.target, got)
		}
	}
}

func FuzzMatchesAsARegularExpressionDoes(f *testing.F) {
	f.Add("/a*b*ab", "/aabab")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		same, err := regexp.Compile(`(?s)^` + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, ".*") + `$`)
		if err != nil || !utf8.ValidString(text) {
			return
		}
		if got := matches(pattern, text); got != same.MatchString(text) {
			t.Errorf("%q on %q: %t", pattern, text, got)
		}
	})
}
