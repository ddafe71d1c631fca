package access

import (
	"fmt"
	"path"
	"strconv"
	"strings"

	"ravencache/internal/spelling"
)

// resource is a request whose target has been put in normal form.
type resource struct {
	Request
	sentPath    string
	path, query string // by RFC 3986 section 6.2.2; the query has its "?"
	// loosePath is the path as most web servers read it: every kind of slash separates, and
	// several count as one.
	loosePath string
}

// scope is the resources that a token is for.
type scope interface {
	// covers is given each reading of r's path in turn.
	covers(r resource, path string, memory *Memory) bool
}

// resourceOf fails for a target that might leave any scope at some origin.
func resourceOf(r Request) (wanted resource, ok bool) {
	sent, _, _ := strings.Cut(r.Target, "?")
	wanted = resource{Request: r, sentPath: sent, path: sent, loosePath: sent, query: normalEscapes(r.Target[len(sent):])}
	if strings.Contains(r.Target, "#") {
		return wanted, false
	}
	if isPlain(sent) {
		return wanted, true
	}
	wanted.path = normalEscapes(sent)
	if resolved := withoutDots(wanted.path); resolved != wanted.path {
		wanted.path, wanted.Target = resolved, resolved+r.Target[len(sent):]
	}
	wanted.loosePath = withoutDots(mergeSlashes(wanted.path))
	return wanted, !spelling.MayClimb(wanted.path) && !isEscapedTwice(wanted.path) && !strings.Contains(wanted.path, "%00")
}

func (r resource) isWithin(s scope, memory *Memory) bool {
	return s == nil || s.covers(r, r.path, memory) && (r.loosePath == r.path || s.covers(r, r.loosePath, memory))
}

// isPlain reports a path that has one spelling and one reading.
func isPlain(path string) bool {
	for _, c := range []byte(path) {
		if c == '%' || c == '\\' || c == ';' || c >= 0x7f {
			return false
		}
	}
	return !strings.Contains(path, "/.") && !strings.Contains(path, "//")
}

func isUnreserved(c byte) bool {
	return c|0x20 >= 'a' && c|0x20 <= 'z' || c >= '0' && c <= '9' || c == '-' || c == '.' || c == '_' || c == '~'
}

// normalEscapes decodes the escapes of unreserved characters, writes the others in upper
// case, and escapes what is not ASCII.
func normalEscapes(text string) string {
	if text == "" {
		return ""
	}
	text = spelling.Escape(text)
	var normal strings.Builder
	for i := 0; i < len(text); i++ {
		if text[i] != '%' || i+2 >= len(text) {
			normal.WriteByte(text[i])
			continue
		}
		switch c, err := strconv.ParseUint(text[i+1:i+3], 16, 8); {
		case err != nil:
			normal.WriteString("%25")
		case isUnreserved(byte(c)):
			normal.WriteByte(byte(c))
			i += 2
		default:
			fmt.Fprintf(&normal, "%%%02X", c)
			i += 2
		}
	}
	return normal.String()
}

// withoutDots leaves a path that has no dot segment as it is.
func withoutDots(file string) string {
	if slashed := file + "/"; !strings.Contains(slashed, "/./") && !strings.Contains(slashed, "/../") {
		return file
	}
	resolved := path.Clean(file)
	if _, last := path.Split(file); resolved != "/" && (last == "" || last == "." || last == "..") {
		resolved += "/"
	}
	return resolved
}

func mergeSlashes(path string) string {
	for _, slash := range [...]string{"%2F", "%5C", `\`, "//"} {
		for strings.Contains(path, slash) {
			path = strings.ReplaceAll(path, slash, "/")
		}
	}
	return path
}

// isEscapedTwice finds a dot or a slash that an origin would see if it decoded twice.
func isEscapedTwice(path string) bool {
	path = strings.ToUpper(path)
	return strings.Contains(path, "%252E") || strings.Contains(path, "%252F") || strings.Contains(path, "%255C") || strings.Contains(path, "%2525")
}

// root is the normal form of what comes before the path in the viewer's URL.
func (r resource) root() string {
	usualPort := ":80"
	if r.Scheme == "https" {
		usualPort = ":443"
	}
	return r.Scheme + "://" + strings.ToLower(strings.TrimSuffix(r.Host, usualPort)) + r.Base
}
