package hls

import (
	"fmt"
	"path"
	"regexp"
	"strings"

	"ravencache/internal/savedtext"
)

// A playlist has no closing mark, and its last line needs no line end. So a cut shows only where
// that line, or the entry that it belongs to, is plainly unfinished.

const (
	endTag = "#EXT-X-ENDLIST"
	// shortestEndTag is as much of endTag as no other tag begins with.
	shortestEndTag = "#EXT-X-E"
)

var digits = regexp.MustCompile(`[0-9]+`)

// dropCutLine leaves out an unfinished last line. What remains of EXT-X-ENDLIST still ends the playlist.
func (p *parser) dropCutLine() {
	start := strings.LastIndexAny(p.text, "\r\n") + 1
	whole, last := p.text[:start], strings.Trim(p.text[start:], blanks)
	if last == "" || !isUnfinished(last, whole) {
		return
	}
	p.text, p.playlist.CutAt = whole, savedtext.LineAfter(whole)
	if strings.HasPrefix(last, shortestEndTag) && strings.HasPrefix(endTag, last) {
		p.text += endTag
	}
}

// isUnfinished judges a last line that has no line end. before is the text above it.
func isUnfinished(last, before string) bool {
	if last[0] != '#' {
		return isCutURI(last, lastURI(before))
	}
	for _, opening := range [...]string{"#EXTINF:", "#EXT-X-STREAM-INF:"} { // a URI must follow these
		if strings.HasPrefix(opening, last) || strings.HasPrefix(last, opening) {
			return true
		}
	}
	return isProperPrefix(last, endTag) || strings.HasPrefix(last, "#EXT") && strings.Count(last, `"`)%2 == 1
}

// isCutURI reports a URI that stops short of the form, or of the extension, of the one before it.
func isCutURI(uri, previous string) bool {
	return isProperPrefix(digits.ReplaceAllString(uri, "0"), digits.ReplaceAllString(previous, "0")) ||
		isProperPrefix(extensionOf(uri), extensionOf(previous))
}

// extensionOf does not take the end of a host's name for one.
func extensionOf(uri string) string {
	if isAbsolute(uri) {
		_, uri, _ = strings.Cut(uri, "//")
		_, uri, _ = strings.Cut(uri, "/")
	}
	return path.Ext(pathOf(uri))
}

func isProperPrefix(part, whole string) bool {
	return len(part) < len(whole) && strings.HasPrefix(whole, part)
}

func lastURI(text string) (uri string) {
	for l := range lines(text) {
		if l.tag == "" {
			uri = l.value.text
		}
	}
	return uri
}

// refuseIfCut is for a playlist of which nothing could be read.
func (p *parser) refuseIfCut() {
	if p.err == nil && p.playlist.CutAt > 0 {
		p.err = fmt.Errorf("line %d: the playlist is cut off before its first whole entry", p.playlist.CutAt)
	}
}
