package mpd

import (
	"fmt"
	"strconv"
	"strings"

	"ravencache/internal/savedtext"
)

// A pattern is an escaped URL in which markers such as "<N05>" (the number, at
// least five digits wide) stand for what changes from segment to segment.
// Escaping removes every other '<', so a pattern survives URL resolution and the
// caller's key function as plain text.
const (
	markerLen = len("<N05>")
	maxWidth  = 32

	numberVar = 'N'
	timeVar   = 'T'
	partVar   = 'P' // $SubNumber$
)

type variable struct {
	kind  byte
	width int
}

// marker reads the marker that s begins with.
func marker(s string) (variable, bool) {
	if len(s) < markerLen || s[0] != '<' || s[4] != '>' || !isDigit(s[2]) || !isDigit(s[3]) {
		return variable{}, false
	}
	return variable{s[1], int(s[2]-'0')*10 + int(s[3]-'0')}, true
}

func uses(pattern string, kind byte) bool {
	return strings.Contains(pattern, string([]byte{'<', kind}))
}

// compile turns a template (ISO/IEC 23009-1, 5.3.9.4.4) into a pattern. Like
// players, it leaves a '$' that starts no known identifier as it is.
func compile(template string, r *Rung) (string, error) {
	var out strings.Builder
	for template != "" && out.Len() <= maxURLLength {
		literal, rest := cutBefore(template, "$")
		out.WriteString(escape(literal))
		if rest == "" {
			break
		}
		identifier, after, closed := strings.Cut(rest[1:], "$")
		text, known, err := substitute(identifier, r)
		switch {
		case !closed || !known:
			text, after = "$", rest[1:]
		case err != nil:
			return "", err
		}
		out.WriteString(text)
		template = after
	}
	if out.Len() > maxURLLength {
		return "", fmt.Errorf("a URL is longer than the limit of %d bytes", maxURLLength)
	}
	return out.String(), nil
}

func substitute(identifier string, r *Rung) (text string, known bool, err error) {
	name, format := cutBefore(identifier, "%")
	var kind byte
	switch name {
	case "":
		return "$", format == "", nil
	case "RepresentationID":
		return escape(r.ID), true, nil
	case "Number":
		kind = numberVar
	case "Time":
		kind = timeVar
	case "SubNumber":
		kind = partVar
	case "Bandwidth":
	default:
		return "", false, nil
	}
	var width uint64
	if format != "" {
		last := len(format) - 1
		width, err = strconv.ParseUint("0"+format[1:max(last, 1)], 10, 8)
		if err != nil || width > maxWidth || !strings.ContainsAny(format[last:], "diu") {
			return "", true, fmt.Errorf("the format in %q is not %%0[width]d with a width up to %d", "$"+savedtext.Clip(identifier)+"$", maxWidth)
		}
	}
	if kind == 0 {
		return fmt.Sprintf("%0*d", int(width), r.Bandwidth), true, nil
	}
	return fmt.Sprintf("<%c%02d>", kind, width), true, nil
}

func (at *place) value(kind byte) *uint64 {
	switch kind {
	case numberVar:
		return &at.number
	case timeVar:
		return &at.time
	}
	return &at.part
}

func expand(pattern string, at place) string {
	if strings.IndexByte(pattern, '<') < 0 {
		return pattern
	}
	out := make([]byte, 0, len(pattern)+16)
	for i := 0; i < len(pattern); i++ {
		v, ok := marker(pattern[i:])
		if !ok {
			out = append(out, pattern[i])
			continue
		}
		digits := strconv.FormatUint(*at.value(v.kind), 10)
		for range v.width - len(digits) {
			out = append(out, '0')
		}
		out = append(out, digits...)
		i += markerLen - 1
	}
	return string(out)
}

// captured holds the values that a request gave to a pattern's variables.
type captured struct {
	place
	hasNumber, hasTime, hasPart bool
}

// match is the inverse of expand.
func (c *captured) match(pattern, text string) bool {
	for {
		i := strings.IndexByte(pattern, '<')
		if i < 0 {
			return pattern == text
		}
		v, isMarker := marker(pattern[i:])
		if !isMarker {
			i++
		}
		if !strings.HasPrefix(text, pattern[:i]) {
			return false
		}
		pattern, text = pattern[i:], text[i:]
		if !isMarker {
			continue
		}
		pattern = pattern[markerLen:]
		n := leadingDigits(text) - leadingDigits(pattern)
		if n < max(v.width, 1) || n > max(v.width, 1) && text[0] == '0' {
			return false
		}
		value, ok := parseDigits(text[:n])
		if !ok || !c.set(v.kind, value) {
			return false
		}
		text = text[n:]
	}
}

// set refuses a second, different value for one variable.
func (c *captured) set(kind byte, value uint64) bool {
	has := &c.hasPart
	switch kind {
	case numberVar:
		has = &c.hasNumber
	case timeVar:
		has = &c.hasTime
	}
	if *has {
		return *c.value(kind) == value
	}
	*has, *c.value(kind) = true, value
	return true
}

func leadingDigits(s string) int {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return n
}

// parseDigits is strconv.ParseUint without an error to allocate.
func parseDigits(digits string) (n uint64, ok bool) {
	for i := range len(digits) {
		if n > maxTicks/10 {
			return 0, false
		}
		n = n*10 + uint64(digits[i]-'0')
	}
	return n, n <= maxTicks
}
