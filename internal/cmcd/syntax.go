package cmcd

import (
	"strconv"
	"strings"
)

// leadingMembers shortens a payload to limit bytes without leaving half a number.
func leadingMembers(payload string, limit int) string {
	if len(payload) <= limit {
		return payload
	}
	return payload[:max(strings.LastIndexByte(payload[:limit+1], ','), 0)]
}

// cutUnquoted cuts s around the first sep outside a quoted string. A quote that
// never closes is an ordinary byte, so that it spoils only its own member.
func cutUnquoted(s string, sep byte) (before, after string) {
	for i := 0; i < len(s); i++ {
		switch {
		case s[i] == sep:
			return s[:i], s[i+1:]
		case s[i] == '"' && (i == 0 || strings.IndexByte("=( ", s[i-1]) >= 0):
			i += closingQuote(s[i:])
		}
	}
	return s, ""
}

// closingQuote is the index of the quote that ends the string opened by s[0], or 0.
func closingQuote(s string) int {
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return 0
}

// videoItem strips a value of its parameters. From a version 2 list it picks
// the first item tagged as video or muxed, or else the first of all.
func videoItem(text string) string {
	list, isList := strings.CutPrefix(text, "(")
	if !isList {
		value, _ := cutUnquoted(text, ';')
		return value
	}
	items, _ := cutUnquoted(list, ')')
	if len(items) == len(list) {
		return ""
	}
	first := ""
	for items != "" {
		var item string
		item, items = cutUnquoted(items, ' ')
		value, parameters := cutUnquoted(item, ';')
		for parameters != "" {
			var tag string
			if tag, parameters = cutUnquoted(parameters, ';'); tag == "v" || tag == "av" {
				return value
			}
		}
		if first == "" {
			first = value
		}
	}
	return first
}

// unquote reads an RFC 8941 string that is not empty.
func unquote(text string) (string, bool) {
	if len(text) < 3 || text[0] != '"' || closingQuote(text) != len(text)-1 {
		return "", false
	}
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' {
			if i++; text[i] != '"' && text[i] != '\\' {
				return "", false
			}
		} else if text[i] < ' ' || text[i] > '~' {
			return "", false
		}
	}
	s, err := strconv.Unquote(text)
	return s, err == nil
}

// unescapeQuery decodes a query value, stopping just past the payload limit.
// Unlike url.QueryUnescape it passes a broken escape through.
func unescapeQuery(s string) string {
	var out strings.Builder
	out.Grow(min(len(s), maxPayloadBytes+1))
	for i := 0; i < len(s) && out.Len() <= maxPayloadBytes; i++ {
		c := s[i]
		if c == '+' {
			c = ' '
		} else if c == '%' && i+2 < len(s) {
			if n, err := strconv.ParseUint(s[i+1:i+3], 16, 8); err == nil {
				c = byte(n)
				i += 2
			}
		}
		out.WriteByte(c)
	}
	return out.String()
}
