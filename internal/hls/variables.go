package hls

import "strings"

// variables are the values of EXT-X-DEFINE, by name.
type variables map[string]string

// expand replaces the references that it knows, and reports whether that was all of them.
// It gives up on a text that grows past maxURLLength.
func (v variables) expand(text string) (expanded string, complete bool) {
	if !strings.Contains(text, "{$") {
		return text, true
	}
	var out strings.Builder
	complete = true
	for out.Len() <= maxURLLength {
		before, rest, _ := strings.Cut(text, "{$")
		name, after, closed := strings.Cut(rest, "}")
		if !closed {
			return out.String() + text, complete
		}
		value, known := v[name]
		if !known {
			value, complete = "{$"+name+"}", false
		}
		out.WriteString(before)
		out.WriteString(value)
		text = after
	}
	return out.String(), false
}
