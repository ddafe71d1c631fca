package manifest

import (
	"bytes"
	"html"
	"net/url"
	"strings"
)

const (
	// shortestValue is the length below which a value says nothing without its name.
	shortestValue = 3
	// unmistakable is the length from which a value counts even within a longer word.
	unmistakable = 8
)

// HoldsAny reports that a manifest's text has the value of one of the query parameters,
// which read "name=value", or gives one of them another value.
func HoldsAny(text []byte, parameters []string) bool {
	if len(parameters) > 0 && bytes.IndexByte(text[:min(len(text), 8)], 0) >= 0 { // UTF-16
		text = bytes.ReplaceAll(text, []byte{0}, nil)
	}
	for _, pair := range parameters {
		name, value, _ := strings.Cut(pair, "=")
		for _, separator := range [...]string{"?", "&", "&amp;"} {
			if value != "" && bytes.Contains(text, []byte(separator+name+"=")) {
				return true
			}
		}
		for _, spelled := range spellings(value) {
			if len(spelled) >= shortestValue && holds(text, spelled) {
				return true
			}
		}
	}
	return false
}

// spellings are the ways in which an origin may write a value that it was sent.
func spellings(value string) []string {
	all := []string{value, url.QueryEscape(value)}
	for _, unescape := range [...]func(string) (string, error){url.QueryUnescape, url.PathUnescape} {
		if plain, err := unescape(value); err == nil {
			all = append(all, plain, url.QueryEscape(plain), url.PathEscape(plain), html.EscapeString(plain), strings.ReplaceAll(plain, "/", `\/`))
		}
	}
	return all
}

func holds(text []byte, value string) bool {
	for from := 0; ; from++ {
		at := bytes.Index(text[from:], []byte(value))
		if at < 0 {
			return false
		}
		from += at
		if len(value) >= unmistakable || !isWordAt(text, from-1) && !isWordAt(text, from+len(value)) {
			return true
		}
	}
}

func isWordAt(text []byte, i int) bool {
	if i < 0 || i >= len(text) {
		return false
	}
	c := text[i] | 0x20
	return c >= 'a' && c <= 'z' || text[i] >= '0' && text[i] <= '9'
}
