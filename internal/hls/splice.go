package hls

import (
	"strings"

	"ravencache/internal/savedtext"
)

// Splice offers each http, https, scheme-relative or root-relative URL of a playlist to rewrite.
// Every other byte stays. If nothing changes, or on an error, out is body itself.
func Splice(body []byte, rewrite func(url string) (string, bool)) (out []byte, changed bool, err error) {
	text, encoding, err := decode(body)
	if err != nil {
		return body, false, err
	}
	s := splicer{body: body, text: text, encoding: encoding, rewrite: rewrite, defined: variables{}, moved: map[string]bool{}, bodyDone: encoding.BOM}
	for l := range lines(string(text)) {
		switch l.tag {
		case "", "EXT-X-PREFETCH": // the tag is of an earlier form of low latency
			s.offer(l.value)
		case "EXT-X-DEFINE":
			s.define(l)
		case "EXTINF": // its title is free text
		default:
			s.offerAttributes(l)
		}
		if len(s.out) > maxExpansion {
			return body, false, errExpansion
		}
	}
	if s.out == nil {
		return body, false, nil
	}
	return append(s.out, body[s.bodyDone:]...), true, nil
}

type splicer struct {
	body, text []byte // as saved, and as UTF-8
	encoding   savedtext.Encoding
	rewrite    func(string) (string, bool)
	defined    variables       // as the origin wrote them
	moved      map[string]bool // the variables whose values were rewritten

	out                []byte
	bodyDone, textDone int // the bytes of each that out stands for
}

func (s *splicer) offerAttributes(l line) {
	for name, value := range l.attributes() {
		if name == "URI" || name == "SERVER-URI" || name == "X-ASSET-URI" || name == "X-ASSET-LIST" || name == "X-URI" {
			s.offer(value)
		}
	}
}

// define rewrites an absolute URL in the variable itself, since a media playlist may import it.
// A path there is left to the URLs that use it, as it may not come first in them.
func (s *splicer) define(l line) {
	name := l.attribute("NAME")
	for attribute, value := range l.attributes() {
		if attribute != "VALUE" || name == "" || len(s.defined) == maxVariables {
			continue
		}
		s.defined[name] = value.text
		if isAbsolute(value.text) && s.offer(value) {
			s.moved[name] = true
		}
	}
}

func isAbsolute(url string) bool {
	scheme, _, found := strings.Cut(url[:min(len(url), len("https://"))], "//")
	return found && (scheme == "" || strings.EqualFold(scheme, "http:") || strings.EqualFold(scheme, "https:"))
}

func (s *splicer) offer(written piece) (rewritten bool) {
	if name, _, _ := strings.Cut(written.text, "}"); strings.HasPrefix(name, "{$") && s.moved[name[len("{$"):]] {
		return false
	}
	url, _ := s.defined.expand(written.text)
	if len(url) > maxURLLength || !isAbsolute(url) && !strings.HasPrefix(url, "/") {
		return false
	}
	replacement, ok := s.rewrite(url)
	if !ok || replacement == url || strings.ContainsAny(replacement[:len(replacement)-commonEnd(url, replacement)], "\"\r\n") {
		return false
	}
	s.replace(written, replacement)
	return true
}

// replace copies the body up to a piece of its text, and then writes another in its place.
func (s *splicer) replace(written piece, replacement string) {
	if s.out == nil {
		s.out = append(make([]byte, 0, len(s.body)+len(s.body)/16), s.body[:s.bodyDone]...)
	}
	end := written.at + len(written.text)
	kept := s.encoding.Len(s.text[s.textDone:written.at])
	s.out = s.encoding.Append(append(s.out, s.body[s.bodyDone:s.bodyDone+kept]...), replacement)
	s.bodyDone, s.textDone = s.bodyDone+kept+s.encoding.Len(s.text[written.at:end]), end
}

func commonEnd(a, b string) (n int) {
	for n < len(a) && n < len(b) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}
