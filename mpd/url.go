package mpd

import "strings"

// URLs are handled as text here. net/url would re-escape them, which breaks
// signatures, and it refuses a stray '%' that players send as it stands.

// escape percent-encodes what no player sends raw, and drops the tabs and line
// breaks that players drop.
func escape(s string) string {
	if strings.ContainsAny(s, "\t\r\n") {
		s = strings.NewReplacer("\t", "", "\r", "", "\n", "").Replace(s)
	}
	return percentEncode(s, func(c byte) bool { return c <= ' ' || c >= 0x7f || c == '"' || c == '<' || c == '>' })
}

// spelling is how a kind of player treats the characters on which players differ.
type spelling uint8

const (
	asWritten spelling = iota
	asBrowsers
	asFFmpeg
	spellings
)

const unwise = "`{}^|"

func hasSpellings(url string) bool { return strings.ContainsAny(url, unwise+"'") }

func (s spelling) of(url string) string {
	isUnwise := func(c byte) bool { return strings.IndexByte(unwise, c) >= 0 }
	switch s {
	case asBrowsers:
		path, query := cutBefore(url, "?")
		return percentEncode(path, isUnwise) + strings.ReplaceAll(query, "'", "%27")
	case asFFmpeg:
		return percentEncode(url, isUnwise)
	}
	return url
}

func percentEncode(s string, encode func(byte) bool) string {
	const hex = "0123456789ABCDEF"
	var out []byte
	done := 0
	for i := range len(s) {
		if c := s[i]; encode(c) {
			out = append(append(out, s[done:i]...), '%', hex[c>>4], hex[c&15])
			done = i + 1
		}
	}
	if out == nil {
		return s
	}
	return string(out) + s[done:]
}

// cutBefore splits s in front of the first of chars.
func cutBefore(s, chars string) (before, rest string) {
	if i := strings.IndexAny(s, chars); i >= 0 {
		return s[:i], s[i:]
	}
	return s, ""
}

// urlParts keep their delimiters: "https:", "//host", "/path", "?query".
type urlParts struct{ scheme, authority, path, query string }

func splitURL(url string) (u urlParts) {
	url, _ = cutBefore(url, "#")
	url, u.query = cutBefore(url, "?")
	if scheme, rest, ok := strings.Cut(url, ":"); ok && isScheme(scheme) {
		u.scheme, url = strings.ToLower(url[:len(scheme)+1]), rest
	}
	if rest, ok := strings.CutPrefix(url, "//"); ok {
		host, _ := cutBefore(rest, "/")
		u.authority, url = url[:len("//")+len(host)], rest[len(host):]
	}
	u.path = url
	return u
}

func isScheme(s string) bool {
	for i := range len(s) {
		c := s[i]
		isLetter := 'a' <= c|0x20 && c|0x20 <= 'z'
		if !isLetter && (i == 0 || !isDigit(c) && c != '+' && c != '-' && c != '.') {
			return false
		}
	}
	return s != ""
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// resolve follows RFC 3986, section 5.2, and drops the fragment.
func resolve(base, ref string) string {
	u := splitURL(ref)
	if u.scheme == "" {
		b := splitURL(base)
		u.scheme = b.scheme
		if u.authority == "" {
			u.authority = b.authority
			switch {
			case u.path == "":
				u.path = b.path
				if u.query == "" {
					u.query = b.query
				}
			case u.path[0] != '/':
				u.path = b.path[:strings.LastIndexByte(b.path, '/')+1] + u.path
			}
		}
	}
	if u.authority != "" && !strings.HasPrefix(u.path, "/") {
		u.path = "/" + u.path
	}
	return u.scheme + u.authority + removeDots(u.path) + u.query
}

func removeDots(path string) string {
	if !strings.HasPrefix(path, "/") || !strings.Contains(path, "/.") {
		return path
	}
	names := strings.Split(path[1:], "/")
	var kept []string
	for i, name := range names {
		if name != "." && name != ".." {
			kept = append(kept, name)
			continue
		}
		if name == ".." && len(kept) > 0 {
			kept = kept[:len(kept)-1]
		}
		if i == len(names)-1 {
			kept = append(kept, "")
		}
	}
	return "/" + strings.Join(kept, "/")
}
