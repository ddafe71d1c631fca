package mpd

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"ravencache/internal/savedtext"
)

// element is a DASH element. Those of other namespaces are left out of the tree.
type element struct {
	name     string
	attrs    []xml.Attr
	children []*element
	isURL    bool
	text     []byte // only where it is a URL
	// Offsets into document.text: the start tag, the content, the end tag.
	start, content, end int
}

func holdsURL(name string) bool {
	return name == "BaseURL" || name == "Location" || name == "PatchLocation" || name == "ContentSteering"
}

func (e *element) lookup(name string) (string, bool) {
	if e != nil {
		for _, a := range e.attrs {
			if a.Name.Local == name && a.Name.Space == "" {
				return strings.TrimSpace(a.Value), true
			}
		}
	}
	return "", false
}

func (e *element) attr(name string) string {
	value, _ := e.lookup(name)
	return value
}

func (e *element) all(name string) []*element {
	var found []*element
	if e != nil {
		for _, c := range e.children {
			if c.name == name {
				found = append(found, c)
			}
		}
	}
	return found
}

func (e *element) child(name string) *element {
	if e != nil {
		for _, c := range e.children {
			if c.name == name {
				return c
			}
		}
	}
	return nil
}

// isLink recognises xlink:href under any prefix.
func isLink(a xml.Attr) bool {
	return a.Name.Local == "href" && a.Name.Space != "" && a.Name.Space != "xmlns"
}

func (d *document) errorAt(offset int, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", savedtext.LineAfter(string(d.text[:offset])), fmt.Sprintf(format, args...))
}

type openElement struct {
	name xml.Name
	kept *element // nil for a foreign element and all within it
}

type treeBuilder struct {
	doc          *document
	root         *element
	open         []openElement
	elements     int
	dashPrefixes map[string]bool
	isForest     bool // root is not in the document, and stays open to its end
}

// tree reads the document up to the end of its root element.
func (d *document) tree() (*element, error) {
	b := treeBuilder{doc: d, dashPrefixes: map[string]bool{"": true}}
	return b.read()
}

func (b *treeBuilder) read() (*element, error) {
	d := b.doc
	decoder := xml.NewDecoder(bytes.NewReader(d.text[d.start:]))
	for b.root == nil || len(b.open) > 0 {
		from := d.start + int(decoder.InputOffset())
		token, err := decoder.RawToken()
		to := d.start + int(decoder.InputOffset())
		if errors.Is(err, io.EOF) && b.isForest && len(b.open) == 1 {
			break
		}
		if err != nil {
			return nil, b.explain(err, to)
		}
		switch t := token.(type) {
		case xml.StartElement:
			err = b.push(t, from, to)
		case xml.EndElement:
			err = b.pop(t, from)
		case xml.CharData:
			if n := len(b.open); n > 0 && b.open[n-1].kept != nil && b.open[n-1].kept.isURL {
				b.open[n-1].kept.text = append(b.open[n-1].kept.text, t...)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return b.root, nil
}

func (b *treeBuilder) explain(err error, offset int) error {
	var syntax *xml.SyntaxError
	switch {
	case errors.Is(err, io.EOF) && b.root == nil:
		return errors.New("not a DASH manifest: there is no MPD element")
	case errors.Is(err, io.EOF):
		return b.doc.errorAt(offset, "the manifest is cut off inside <%s>", savedtext.Clip(b.open[len(b.open)-1].name.Local))
	case !errors.As(err, &syntax):
		return b.doc.errorAt(offset, "invalid XML: %s", savedtext.Clip(err.Error()))
	case b.root == nil && !bytes.Contains(b.doc.text, []byte("MPD")):
		return errors.New("not a DASH manifest: it is not XML")
	case strings.HasPrefix(syntax.Msg, "unexpected EOF"):
		return b.doc.errorAt(offset, "the manifest is cut off")
	case syntax.Msg == "invalid UTF-8":
		return b.doc.errorAt(offset, "the text is not UTF-8; save it so, or name its encoding in the XML declaration")
	}
	return b.doc.errorAt(offset, "invalid XML: %s", savedtext.Clip(syntax.Msg))
}

func (b *treeBuilder) push(t xml.StartElement, from, to int) error {
	b.elements++
	switch {
	case b.root == nil && t.Name.Local != "MPD":
		return fmt.Errorf("not a DASH manifest: the root element is <%s>, not <MPD>", savedtext.Clip(t.Name.Local))
	case len(b.open) == maxDepth:
		return b.doc.errorAt(from, "elements are nested deeper than the limit of %d", maxDepth)
	case b.elements > maxElements:
		return b.doc.errorAt(from, "more elements than the limit of %d", maxElements)
	case len(t.Attr) > maxAttributes:
		return b.doc.errorAt(from, "more attributes than the limit of %d", maxAttributes)
	}
	for _, a := range t.Attr {
		if a.Name.Space == "xmlns" && strings.EqualFold(a.Value, "urn:mpeg:dash:schema:mpd:2011") {
			b.dashPrefixes[a.Name.Local] = true
		}
	}
	e := &element{name: t.Name.Local, attrs: t.Attr, start: from, content: to}
	e.isURL = holdsURL(e.name) || b.isForest && patchesURL(e)
	if b.isForest && len(b.open) == 1 {
		b.dashPrefixes[t.Name.Space] = true
	}
	if b.root == nil {
		b.root, b.dashPrefixes[t.Name.Space] = e, true
	} else if parent := b.open[len(b.open)-1].kept; parent != nil && b.dashPrefixes[t.Name.Space] {
		parent.children = append(parent.children, e)
	} else {
		e = nil
	}
	b.open = append(b.open, openElement{t.Name, e})
	return nil
}

func (b *treeBuilder) pop(t xml.EndElement, from int) error {
	last := len(b.open) - 1
	if last < 0 {
		return b.doc.errorAt(from, "invalid XML: </%s> closes nothing", savedtext.Clip(t.Name.Local))
	}
	top := b.open[last]
	if top.name != t.Name {
		return b.doc.errorAt(from, "invalid XML: <%s> is closed by </%s>", savedtext.Clip(top.name.Local), savedtext.Clip(t.Name.Local))
	}
	if top.kept != nil {
		top.kept.end = from
	}
	b.open = b.open[:last]
	return nil
}
