package chart

import (
	"bytes"
	"regexp"
	"strconv"
)

var (
	pathElement = regexp.MustCompile(`^<path d="([^"]*)"( style="[^"]*")? ?/>\s*$`)
	decimal     = regexp.MustCompile(`-?\d+\.\d+(e-?\d+)?`)
)

const (
	longFont = `font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal;`
	rootFont = `<svg font-family="Liberation Sans,Arial,Helvetica,sans-serif" `
)

// compact rounds coordinates to a tenth of a point, joins neighbouring paths of one style, and names the
// font once, with fallbacks. That leaves about a third of the bytes.
func compact(svg []byte) []byte {
	svg = bytes.ReplaceAll(svg, []byte(longFont), nil)
	svg = bytes.Replace(svg, []byte("<svg "), []byte(rootFont), 1)
	var out, outline, style []byte
	flush := func() {
		if len(outline) > 0 {
			out = append(append(out, `<path d="`...), decimal.ReplaceAllFunc(outline, round)...)
			out = append(append(append(out, '"'), style...), "/>\n"...)
		}
		outline = nil
	}
	for line := range bytes.Lines(svg) {
		m := pathElement.FindSubmatch(line)
		if m == nil || !bytes.Equal(m[2], style) {
			flush()
		}
		if m == nil {
			out = append(out, line...)
			continue
		}
		outline, style = append(outline, m[1]...), m[2]
	}
	flush()
	return out
}

func round(number []byte) []byte {
	f, err := strconv.ParseFloat(string(number), 64)
	if err != nil {
		return number
	}
	return bytes.TrimSuffix(strconv.AppendFloat(nil, f, 'f', 1, 64), []byte(".0"))
}
