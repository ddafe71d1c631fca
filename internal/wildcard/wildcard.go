// Package wildcard matches request targets against an operator's patterns, in which *
// stands for any run of characters, slashes included.
package wildcard

import "strings"

// IsPattern is false for a text without a *.
func IsPattern(text string) bool { return strings.Contains(text, "*") }

// Rooted lets a pattern like "*.mpd" stand where a path is expected.
func Rooted(pattern string) string {
	if strings.HasPrefix(pattern, "*") {
		return "/" + pattern
	}
	return pattern
}

// MatchesTarget reports a pattern that fits the whole target, or its path without the query.
func MatchesTarget(pattern, target string) bool {
	path, _, hasQuery := strings.Cut(target, "?")
	return matches(pattern, target) || hasQuery && matches(pattern, path)
}

func matches(pattern, text string) bool {
	start, pattern, hasStar := strings.Cut(pattern, "*")
	if !hasStar {
		return text == start
	}
	text, fits := strings.CutPrefix(text, start)
	for fits {
		var piece string
		if piece, pattern, hasStar = strings.Cut(pattern, "*"); !hasStar {
			return strings.HasSuffix(text, piece)
		}
		_, text, fits = strings.Cut(text, piece) // the earliest place leaves the most for the rest
	}
	return false
}
