package mpd

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strings"
)

// WithOwnBase gives a manifest that has no BaseURL at its top the one that it implies, "./".
// Without it, ffmpeg resolves URLs against the one that it asked for and not the one that it
// was redirected to. Any other body is returned as it is.
func WithOwnBase(body []byte) (out []byte, changed bool) {
	doc, err := newDocument(body)
	if err != nil {
		return body, false
	}
	root, err := doc.tree()
	if err != nil || namesItself(root) || slices.ContainsFunc(root.children, func(e *element) bool { return e.name == "BaseURL" }) {
		return body, false
	}
	// The schema has BaseURL after ProgramInformation, and before all else.
	first := slices.IndexFunc(root.children, func(e *element) bool { return e.name != "ProgramInformation" })
	if first < 0 {
		return body, false
	}
	prefix, _, _ := bytes.Cut(doc.text[root.start+len("<"):root.content], []byte(root.name))
	at := doc.encoding.BOM + doc.bodyLen(doc.text[:root.children[first].start])
	name := string(prefix) + "BaseURL"
	out = doc.encoding.Append(slices.Clone(body[:at]), "<"+name+">./</"+name+">")
	return append(out, body[at:]...), true
}

// namesItself finds a URL that is only a query, and so needs the manifest's file name as its base.
func namesItself(e *element) bool {
	isQuery := func(a xml.Attr) bool { return isURLAttribute(e.name, a) && strings.HasPrefix(a.Value, "?") }
	return slices.ContainsFunc(e.attrs, isQuery) || bytes.HasPrefix(e.text, []byte("?")) || slices.ContainsFunc(e.children, namesItself)
}
