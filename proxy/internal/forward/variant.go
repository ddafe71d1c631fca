package forward

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Variant is the secondary key of RFC 9111 section 4.1: a line for each of the
// sorted names, with the field's value in a normal form.
func (f Fields) Variant(names []string) string { return f.variant(names, normalValue) }

// LiteralVariant is the key under which the first release stored the same response.
func (f Fields) LiteralVariant(names []string) string { return f.variant(names, literalValue) }

// Selects reports that a response which is stored under a variant answers this viewer.
func (f Fields) Selects(variant string) bool {
	names, lines := NamesIn(variant), FieldsIn(variant)
	return lines == f.Variant(names) || lines == f.LiteralVariant(names)
}

func (f Fields) variant(names []string, valueOf func(name string, lines []string) string) string {
	var v strings.Builder
	for _, name := range names {
		v.WriteString(name)
		if lines := f.Get(name); len(lines) > 0 {
			v.WriteByte(':')
			v.WriteString(valueOf(name, lines))
		}
		v.WriteByte('\n')
	}
	return v.String()
}

func literalValue(name string, lines []string) string {
	if name == "Cookie" || name == "Authorization" {
		return hashed(lines)
	}
	return strings.Join(lines, ", ")
}

// normalValue evens out only what a field's grammar says cannot change its meaning. The
// origin gets the viewer's own spelling, so any more would let one viewer fill another's key.
func normalValue(name string, lines []string) string {
	value := strings.Join(lines, ", ")
	switch {
	case name == "Origin", name == "Referer", name == "User-Agent", name == "Cookie", name == "Authorization": // not lists
		return literalValue(name, lines)
	case isCredential(name):
		return hashMark + hashed(lines)
	case strings.ContainsAny(value, `"(`): // a comma may be text
		return value
	case name == "Accept-Language", name == "Accept-Charset", name == "Accept":
		value = respace(strings.ToLower(value), ";")
	}
	return respace(value, ",")
}

// respace removes the optional white space around a separator.
func respace(value, separator string) string {
	parts := strings.Split(value, separator)
	for i := range parts {
		parts[i] = strings.Trim(parts[i], " \t")
	}
	return strings.Join(parts, separator)
}

// hashMark can be in no field, so that sending a secret's hash does not pass for the secret.
const hashMark = "\x00"

// hashed keeps a secret off the disk.
func hashed(lines []string) string {
	sum := sha256.Sum256([]byte(strings.Join(lines, ", ")))
	return hex.EncodeToString(sum[:])
}

// FieldsIn is a variant without what follows its last line, such as a block.
func FieldsIn(variant string) string { return variant[:strings.LastIndexByte(variant, '\n')+1] }

// NamesIn recovers the names from a variant.
func NamesIn(variant string) (names []string) {
	for line := range strings.Lines(FieldsIn(variant)) {
		name, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		names = append(names, name)
	}
	return names
}
