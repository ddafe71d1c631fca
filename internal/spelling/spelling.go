// Package spelling tells which request targets name the same file at an origin.
//
// Cache keys keep a target's own bytes, because URLs are signed. Purges compare
// canonical forms instead. Those go beyond RFC 3986 section 6, as web servers do:
// removing too much costs a fetch, and removing too little serves old bytes.
package spelling

import (
	"fmt"
	"net/url"
	"path"
	"strconv"
	"strings"
)

// Canonical decodes a target's escapes, resolves its dot segments, merges its
// slashes and drops a fragment and an empty query.
func Canonical(target string) string {
	if !strings.ContainsAny(target, "%?#") && !strings.Contains(target, "//") && !strings.Contains(target, "/.") {
		return target
	}
	target, _, _ = strings.Cut(target, "#")
	file, query, _ := strings.Cut(target, "?")
	file = clean(decode(file))
	if query == "" {
		return file
	}
	return file + "?" + decodeQuery(query)
}

// CanonicalPrefix is Canonical for the start of a target. Its last segment may go
// on, so "/." is not the root but the start of "/.hidden".
func CanonicalPrefix(prefix string) string {
	if file, query, hasQuery := strings.Cut(prefix, "?"); hasQuery {
		return Canonical(file) + "?" + decodeQuery(query)
	}
	directory, start := path.Split(decode(prefix))
	return clean(directory) + start
}

// clean keeps the final slash of a directory, which path.Clean drops.
func clean(file string) string {
	cleaned := path.Clean("/" + file)
	if _, last := path.Split(file); cleaned != "/" && (last == "" || last == "." || last == "..") {
		cleaned += "/"
	}
	return cleaned
}

func decodeQuery(query string) string { return strings.ReplaceAll(decode(query), "+", " ") }

// decode leaves escaped only the bytes that would change how the result is read.
func decode(text string) string {
	var decoded strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] != '%' {
			decoded.WriteByte(text[i])
			continue
		}
		c := byte('%')
		if n, err := strconv.ParseUint(text[i+1:min(i+3, len(text))], 16, 8); err == nil && i+3 <= len(text) {
			c = byte(n)
			i += 2
		}
		if c == '%' || c == '?' || c == '#' {
			fmt.Fprintf(&decoded, "%%%02X", c)
		} else {
			decoded.WriteByte(c)
		}
	}
	return decoded.String()
}

// Escape writes an operator's target as players send it.
func Escape(target string) string {
	var escaped strings.Builder
	for _, c := range []byte(target) {
		if c <= ' ' || c >= 0x7f || strings.IndexByte("\"<>", c) >= 0 {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}

// MayClimb reports a target in which some server could see a ".." segment.
func MayClimb(target string) bool {
	file, _, _ := strings.Cut(target, "?")
	file, err := url.PathUnescape(file)
	for segment := range strings.FieldsFuncSeq(file, func(c rune) bool { return strings.ContainsRune("/\\;#", c) }) {
		if segment == ".." {
			return true
		}
	}
	return err != nil
}
