package hls

import (
	"slices"
	"strings"
)

// directivePrefix starts the names of the query parameters by which a player asks for a
// later version of a playlist, or for a delta update.
const directivePrefix = "_HLS_"

// WithoutDirectives is the URL of the playlist that a request with delivery directives is for.
func WithoutDirectives(url string) string {
	path, query, _ := strings.Cut(url, "?")
	if !strings.Contains(query, directivePrefix) {
		return url
	}
	kept := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool { return strings.HasPrefix(pair, directivePrefix) })
	if len(kept) == 0 {
		return path
	}
	return path + "?" + strings.Join(kept, "&")
}

// Blocks reports a request that the origin holds until the playlist has a certain segment.
func Blocks(url string) bool {
	_, query, _ := strings.Cut(url, "?")
	return strings.Contains("&"+query, "&"+directivePrefix+"msn=")
}
