package mpd

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Splice offers each http, https or scheme-relative ("//host/path") URL of a
// manifest to rewrite, as unescaped text with its template identifiers intact.
// Of a URL that rewrite replaces, only the leading part that differs is written
// anew. Every other byte stays, in the body's own encoding. If nothing changes,
// or on an error, out is body itself.
func Splice(body []byte, rewrite func(absoluteURL string) (string, bool)) (out []byte, changed bool, err error) {
	return splice(body, (*document).tree, rewrite, false)
}

// SpliceRooted is Splice that also offers the URLs that start with a single slash. It
// leaves out those that may resolve against an absolute BaseURL which rewrite declines.
func SpliceRooted(body []byte, rewrite func(url string) (string, bool)) (out []byte, changed bool, err error) {
	return splice(body, (*document).tree, rewrite, true)
}

func splice(body []byte, read func(*document) (*element, error), rewrite func(string) (string, bool), rooted bool) (out []byte, changed bool, err error) {
	doc, err := newDocument(body)
	if err != nil {
		return body, false, err
	}
	root, err := read(doc)
	if err != nil {
		return body, false, err
	}
	s := splicer{doc: doc, rewrite: rewrite}
	s.visit(root, rooted)
	if len(s.edits) == 0 {
		return body, false, nil
	}
	slices.SortFunc(s.edits, func(a, b edit) int { return cmp.Compare(a.from, b.from) })
	out = append(make([]byte, 0, len(body)+len(body)/16), body[:doc.encoding.BOM]...)
	rest, done := body[doc.encoding.BOM:], 0
	for _, e := range s.edits {
		kept := doc.bodyLen(doc.text[done:e.from])
		out = doc.encoding.Append(append(out, rest[:kept]...), e.text)
		rest, done = rest[kept+doc.bodyLen(doc.text[e.from:e.to]):], e.to
	}
	return append(out, rest...), true, nil
}

// edit replaces a span of document.text with ASCII.
type edit struct {
	from, to int
	text     string
}

type splicer struct {
	doc     *document
	rewrite func(string) (string, bool)
	edits   []edit
}

func isURLAttribute(element string, a xml.Attr) bool {
	if a.Name.Space != "" {
		return isLink(a)
	}
	switch name := a.Name.Local; element {
	case "SegmentTemplate":
		return name == "media" || name == "index" || name == "initialization" || name == "bitstreamSwitching"
	case "SegmentURL":
		return name == "media" || name == "index"
	case "Initialization", "Initialisation", "RepresentationIndex", "BitstreamSwitching":
		return name == "sourceURL"
	case "InitializationSet", "AdaptationSet":
		return name == "initialization" || name == "initializationPrincipal"
	case "UTCTiming":
		return name == "value"
	}
	return false
}

// visit offers root-relative URLs too while rooted holds.
func (s *splicer) visit(e *element, rooted bool) {
	// The decoder has checked the tag, so its quotes pair up with its attributes.
	next := e.start
	for _, a := range e.attrs {
		quote := next + bytes.IndexAny(s.doc.text[next:e.content], `"'`)
		from := quote + 1
		to := from + bytes.IndexByte(s.doc.text[from:e.content], s.doc.text[quote])
		next = to + 1
		if isURLAttribute(e.name, a) {
			s.offer(a.Value, from, to, e.name == "UTCTiming", rooted)
		}
	}
	if e.isURL && len(e.children) == 0 {
		s.offer(string(e.text), e.content, e.end, false, rooted)
	}
	below := rooted && !s.declinesBase(e, false)
	inherited := below && !s.declinesBase(e, true)
	for _, c := range e.children {
		switch {
		case holdsURL(c.name): // it resolves against the level above
			s.visit(c, rooted)
		case strings.HasPrefix(c.name, "Segment"): // the levels below use it with their own BaseURLs
			s.visit(c, inherited)
		default:
			s.visit(c, below)
		}
	}
}

// declinesBase reports an absolute BaseURL that rewrite does not take, among e's
// children or, if deep, anywhere below it.
func (s *splicer) declinesBase(e *element, deep bool) bool {
	return slices.ContainsFunc(e.children, func(c *element) bool {
		if url := strings.Trim(string(c.text), xmlSpace); c.name == "BaseURL" && isAbsolute(url) {
			_, taken := s.rewrite(url)
			return !taken
		}
		return deep && s.declinesBase(c, true)
	})
}

func isAbsolute(url string) bool {
	u := splitURL(url)
	return u.authority != "" && (u.scheme == "" || u.scheme == "http:" || u.scheme == "https:")
}

// offer rewrites the URL, or list of URLs, that text[from:to] decodes to.
func (s *splicer) offer(value string, from, to int, isList, rooted bool) {
	chars := charReader{text: s.doc.text[:to], next: from}
	done := 0 // bytes of value that chars has passed
	for at := 0; at < len(value); {
		rest := strings.TrimLeft(value[at:], xmlSpace)
		url := strings.TrimRight(rest, xmlSpace)
		if isList {
			url, _ = cutBefore(url, xmlSpace)
		}
		start := len(value) - len(rest)
		at = start + len(url)
		if !isAbsolute(url) && (!rooted || !strings.HasPrefix(url, "/")) {
			continue
		}
		replacement, ok := s.rewrite(url)
		if !ok || replacement == url {
			continue
		}
		kept := commonSuffix(url[1:], replacement)
		for done < at-kept {
			c, ok := chars.read()
			if !ok {
				return
			}
			switch last := len(s.edits) - 1; {
			case done == start:
				s.edits = append(s.edits, edit{c.from, c.to, escapeXML(replacement[:len(replacement)-kept], chars.inCDATA)})
			case done < start:
			case s.edits[last].to == c.from:
				s.edits[last].to = c.to
			default: // a comment or the edge of a CDATA section lies between
				s.edits = append(s.edits, edit{from: c.from, to: c.to})
			}
			done += c.size
		}
	}
}

// commonSuffix counts bytes, in whole characters.
func commonSuffix(a, b string) int {
	n := 0
	for n < len(a) && n < len(b) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	for n > 0 && !utf8.RuneStart(a[len(a)-n]) {
		n--
	}
	return n
}

// escapeXML gives ASCII that is safe in any attribute or text.
func escapeXML(s string, inCDATA bool) string {
	var out strings.Builder
	for i, r := range s {
		mayEndCDATA := r == ']' && (i+1 == len(s) || s[i+1] == ']')
		switch {
		case r == '&':
			out.WriteString("&amp;")
		case r < ' ' || r > '~' || strings.ContainsRune(`<>"'`, r) || mayEndCDATA:
			fmt.Fprintf(&out, "&#%d;", r)
		default:
			out.WriteRune(r)
		}
	}
	if inCDATA && out.Len() != len(s) {
		return "]]>" + out.String() + "<![CDATA["
	}
	return out.String()
}

// charReader walks well-formed XML text one decoded character at a time.
type charReader struct {
	text    []byte
	next    int
	inCDATA bool
}

// char is where a character is written, and its size once decoded.
type char struct{ from, to, size int }

func (r *charReader) read() (char, bool) {
	for r.next < len(r.text) {
		rest := r.text[r.next:]
		_, written := utf8.DecodeRune(rest)
		size := written
		switch {
		case hasPrefix(rest, "\r\n"):
			written = 2
		case r.inCDATA && hasPrefix(rest, "]]>"):
			r.inCDATA, written, size = false, len("]]>"), 0
		case r.inCDATA:
		case hasPrefix(rest, "<![CDATA["):
			r.inCDATA, written, size = true, len("<![CDATA["), 0
		case hasPrefix(rest, "<!--"):
			written, size = len("<!--")+bytes.Index(rest[len("<!--"):], []byte("-->"))+len("-->"), 0
		case rest[0] == '<':
			return char{}, false // other markup has no place inside a URL
		case rest[0] == '&':
			written = bytes.IndexByte(rest, ';') + 1
			size = referenceSize(string(rest[1 : written-1]))
		}
		r.next += written
		if size > 0 {
			return char{r.next - written, r.next, size}, true
		}
	}
	return char{}, false
}

// referenceSize is the decoded size of &name;.
func referenceSize(name string) int {
	digits, base := strings.TrimPrefix(name, "#"), 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits, base = hex, 16
	}
	code, _ := strconv.ParseInt(digits, base, 32) // 0, one byte, for amp and its like
	return len(string(rune(code)))
}
