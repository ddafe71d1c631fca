package httpcache

import (
	"iter"
	"net/http"
	"slices"
	"strings"
)

// Members yields the members of a comma-separated field. A comma between quotes,
// as in an entity tag, does not end one.
func Members(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			start, quoted := 0, false
			for i := 0; i <= len(line); i++ {
				if i < len(line) && line[i] == '"' {
					quoted = !quoted
				}
				if i < len(line) && (quoted || line[i] != ',') {
					continue
				}
				if member := strings.TrimSpace(line[start:i]); member != "" && !yield(member) {
					return
				}
				start = i + 1
			}
		}
	}
}

// HasToken reports whether a comma-separated field lists token.
func HasToken(lines []string, token string) bool {
	for member := range Members(lines) {
		if strings.EqualFold(member, token) {
			return true
		}
	}
	return false
}

// AppendMember extends a list without touching a slice that h may share with the store.
func AppendMember(h http.Header, name, member string) {
	h[name] = []string{strings.Join(append(slices.Clip(h[name]), member), ", ")}
}

// number reads decimal digits, saturating well short of overflow.
func number(digits string) (n int64, ok bool) {
	for i := range len(digits) {
		if digits[i] < '0' || digits[i] > '9' {
			return 0, false
		}
		n = min(n*10+int64(digits[i]-'0'), 1<<59)
	}
	return n, digits != ""
}

// IsHopByHop reports a field that always concerns one connection only (RFC 9110
// section 7.6.1).
func IsHopByHop(name string) bool {
	switch name {
	case "Connection", "Proxy-Connection", "Keep-Alive", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
		"Proxy-Authenticate", "Proxy-Authentication-Info", "Proxy-Authorization":
		return true
	}
	return false
}

// StripHopByHop removes those fields, and the ones that Connection names.
func StripHopByHop(h http.Header) {
	for name := range Members(h["Connection"]) {
		h.Del(name)
	}
	for name := range h {
		if IsHopByHop(name) {
			delete(h, name)
		}
	}
}
