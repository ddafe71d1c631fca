package access

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"ravencache/internal/httpcache"
)

const (
	// maxTokens is how many tokens of one request are tried.
	maxTokens = 4
	// suffixLength is how much of a token's end is looked for in other fields. That is a part of
	// the signature, which no escaping changes.
	suffixLength = 24
)

// Carrier is a part of a request that can hold a token.
type Carrier uint8

// The carriers.
const (
	NoCarrier Carrier = iota
	InPath
	InQuery
	InHeader // Authorization or Cookie
)

// Tokens are those that one request came with. The zero value has none.
type Tokens struct {
	found [maxTokens]carried
	count int
}

type carried struct {
	text    string
	carrier Carrier
}

func (t *Tokens) add(text string, carrier Carrier) {
	if text != "" && t.count < maxTokens {
		t.found[t.count] = carried{text, carrier}
		t.count++
	}
}

// CutPath splits "/NAME=TOKEN/rest". The token is empty if the target starts otherwise.
func (g *Gate) CutPath(target string) (token, rest string) {
	start := len(g.name) + len("/=")
	if len(target) < start || target[start-1] != '=' || target[0] != '/' || target[1:start-1] != g.name {
		return "", target
	}
	path, _, _ := strings.Cut(target[start:], "?")
	end := start + g.scheme.lengthIn(path)
	if rest = target[end:]; !strings.HasPrefix(rest, "/") {
		rest = "/" + rest
	}
	return target[start:end], rest
}

func lengthOfSegment(path string) int {
	segment, _, _ := strings.Cut(path, "/")
	return len(segment)
}

// Take moves every token from a request into tokens, and returns the target that is left.
// It also removes the fields that repeat a token, as Referer may.
func (g *Gate) Take(target string, header http.Header, tokens *Tokens) string {
	for {
		token, rest := g.CutPath(target)
		if len(rest) == len(target) {
			break
		}
		tokens.add(token, InPath)
		target = rest
	}
	target = g.takeFromQuery(target, tokens)
	takeBearer(header, tokens)
	httpcache.FilterCookies(header, func(name, value string) bool {
		if name == g.name {
			tokens.add(strings.Trim(value, `"`), InHeader)
		}
		return name != g.name
	})
	for name, values := range header {
		if slices.ContainsFunc(values, tokens.areRepeatedIn) {
			delete(header, name)
		}
	}
	return target
}

// Strip is a target without its tokens.
func (g *Gate) Strip(target string) string { return g.Take(target, nil, new(Tokens)) }

// takeFromQuery leaves every other byte as it is.
func (g *Gate) takeFromQuery(target string, tokens *Tokens) string {
	path, query, _ := strings.Cut(target, "?")
	if !strings.Contains(query, g.name) {
		return target
	}
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(pair, "="); name == g.name {
			tokens.add(value, InQuery)
		} else {
			kept = append(kept, pair)
		}
	}
	if kept == nil {
		return path
	}
	return path + "?" + strings.Join(kept, "&")
}

func takeBearer(header http.Header, tokens *Tokens) {
	for _, value := range header["Authorization"] {
		if scheme, token, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "Bearer") {
			tokens.add(strings.TrimSpace(token), InHeader)
			delete(header, "Authorization")
		}
	}
}

func (t *Tokens) areRepeatedIn(text string) bool {
	return slices.ContainsFunc(t.found[:t.count], func(token carried) bool {
		return len(token.text) >= suffixLength && strings.Contains(text, token.text[len(token.text)-suffixLength:])
	})
}

// Escape writes a token so that it is safe in a query or a path segment, and there in
// XML, a playlist or a template.
func Escape(token string) string {
	var escaped strings.Builder
	for _, c := range []byte(token) {
		if isUnreserved(c) || c == '=' {
			escaped.WriteByte(c)
		} else {
			fmt.Fprintf(&escaped, "%%%02X", c)
		}
	}
	return escaped.String()
}
