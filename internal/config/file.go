package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

var (
	listIndex = regexp.MustCompile(`\[\d+\]`)
	keyOfLine = regexp.MustCompile(`^\s*([\w.-]+)\s*=`)
)

// decode reads a TOML document over c, and notes the line of each key.
func (c *Config) decode(text []byte, r *report) {
	keyAt, lastTable := r.locate(text)
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(c)
	var unknown *toml.StrictMissingError
	var malformed *toml.DecodeError
	switch {
	case errors.As(err, &unknown):
		for _, e := range unknown.Errors {
			line, _ := e.Position()
			key := strings.Join(e.Key(), ".")
			r.at(r.line(line), key, unknownKey(key))
		}
	case errors.As(err, &malformed):
		line, _ := malformed.Position()
		key, problem := keyAt[line], strings.TrimPrefix(malformed.Error(), "toml: ")
		if s, ok := find(knownSettings(), listIndex.ReplaceAllString(key, "")); ok {
			if strings.Contains(problem, "cannot ") {
				problem = "this key takes " + s.wanted()
			}
		} else if inner, ok := firstKeyIn(listIndex.ReplaceAllString(key, "")); ok {
			if strings.Contains(problem, "cannot ") {
				problem = fmt.Sprintf("this key takes a table such as { %s = ... }, with its texts in quotes and its lists in brackets", inner)
			}
		} else if m := keyOfLine.FindSubmatch(lineOf(text, line)); m != nil {
			key = lastTable + string(m[1])
			problem += `; text, sizes and times go in straight quotes, like "10GiB"`
		}
		if bytes.ContainsRune(lineOf(text, line), '\u00a0') { // as text pasted from a web page has
			problem = "this line has a no-break space (U+00A0); type a plain space instead"
		}
		r.at(r.line(line), key, problem)
	case err != nil:
		r.at(r.file, "", err.Error())
	}
}

func (r *report) line(n int) string { return fmt.Sprintf("%s:%d", r.file, n) }

func lineOf(text []byte, n int) []byte {
	for line := range bytes.Lines(text) {
		if n--; n == 0 {
			return line
		}
	}
	return nil
}

// locate records where each key is set, as far as the text parses, and returns
// the key of each line and the last table. The keys of the second [[site]] start
// with "site[2]".
func (r *report) locate(text []byte) (keyAt map[int]string, table string) {
	keyAt = map[int]string{}
	var parser unstable.Parser
	parser.Reset(text)
	lists, line, counted := map[string]int{}, 1, 0
	for parser.NextExpression() {
		expression := parser.Expression()
		var parts []string
		for part := expression.Key(); part.Next(); {
			offset := int(part.Node().Raw.Offset)
			line += bytes.Count(text[counted:offset], []byte("\n"))
			counted = offset
			parts = append(parts, string(part.Node().Data))
		}
		key := strings.Join(parts, ".")
		switch expression.Kind {
		case unstable.ArrayTable:
			key = numbered(parts[:len(parts)-1], lists) + parts[len(parts)-1]
			lists[key]++
			key = fmt.Sprintf("%s[%d]", key, lists[key])
			table = key + "."
		case unstable.Table:
			key = strings.TrimSuffix(numbered(parts, lists), ".")
			table = key + "."
		default:
			key = table + key
			r.checkUnits(key, line, expression.Value())
		}
		keyAt[line], r.places[key] = key, r.line(line)
	}
	return keyAt, table
}

// numbered writes the parts of a table's name, each followed by a dot. One that names
// a list of tables stands for the latest of them.
func numbered(parts []string, lists map[string]int) (name string) {
	for _, part := range parts {
		if name += part; lists[name] > 0 {
			name += fmt.Sprintf("[%d]", lists[name])
		}
		name += "."
	}
	return name
}

// checkUnits refuses a bare number as a time, which the decoder would take for
// nanoseconds.
func (r *report) checkUnits(key string, line int, value *unstable.Node) {
	if value.Kind != unstable.Integer || string(value.Data) == "0" {
		return
	}
	if s, ok := find(knownSettings(), listIndex.ReplaceAllString(key, "")); ok {
		switch s.field.Interface().(type) {
		case Duration, *Duration:
			r.at(r.line(line), key, "this key takes "+s.wanted())
		}
	}
}
