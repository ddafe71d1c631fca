package hls

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

// longestDuration keeps sums of durations far from overflow.
const longestDuration = 366 * 24 * time.Hour

var errExpansion = fmt.Errorf("the playlist's URLs expand to more than the limit of %d MiB", maxExpansion>>20)

// Playlist is a parsed playlist of either kind.
type Playlist struct {
	*mpd.Manifest
	// LacksImports says that segments are left out, since their URLs use variables of a
	// multivariant playlist that was not given.
	LacksImports bool
	// CutAt is the line from which a playlist that is cut off is incomplete, or 0.
	CutAt int
}

// parser keeps the first error, so that reading attributes stays plain.
type parser struct {
	text, base string
	imports    variables
	defined    variables
	playlist   Playlist
	expansion  int
	err        error
}

// Parse reads a playlist that was served from the absolute URL base. imports are the
// Variables of its multivariant playlist, or nil. The result does not refer to body.
func Parse(body []byte, base string, imports map[string]string) (Playlist, error) {
	text, _, err := decode(body)
	if err != nil {
		return Playlist{}, err
	}
	p := &parser{text: string(text), base: mpd.Resolve(base, ""), imports: imports, defined: variables{}}
	p.playlist.Manifest = new(mpd.Manifest)
	p.dropCutLine()
	switch kindOf(p.text) {
	case multivariant:
		p.readMultivariant()
	case media:
		p.readMedia()
	default:
		if p.refuseIfCut(); p.err == nil {
			p.err = errors.New("not an HLS playlist: it has neither variants nor EXT-X-TARGETDURATION")
		}
	}
	if p.err != nil {
		return Playlist{}, p.err
	}
	if !p.playlist.Live {
		p.playlist.Shape = xxhash.Sum64(body)
	}
	return p.playlist, nil
}

type kind uint8

const (
	neither kind = iota // such as a list of radio stations
	multivariant
	media
)

func kindOf(text string) kind {
	for l := range lines(text) {
		switch l.tag {
		case "EXT-X-STREAM-INF", "EXT-X-I-FRAME-STREAM-INF", "EXT-X-MEDIA":
			return multivariant
		case "EXT-X-TARGETDURATION", "EXT-X-MEDIA-SEQUENCE", "EXT-X-ENDLIST":
			return media
		}
	}
	return neither
}

func (p *parser) lineOf(l line) int { return savedtext.LineAfter(p.text[:l.value.at]) }

func (p *parser) fail(l line, format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("line %d: %s", p.lineOf(l), fmt.Sprintf(format, args...))
	}
}

func (p *parser) invalid(l line, value, want string) {
	p.fail(l, "%s has %q where %s belongs", l.tag, savedtext.Clip(value), want)
}

// integer is 0 for an empty text.
func (p *parser) integer(l line, text string) uint64 {
	n, err := strconv.ParseUint(text, 10, 62)
	if err != nil && text != "" {
		p.invalid(l, text, "a whole number")
		return 0
	}
	return n
}

func (p *parser) seconds(l line, text string) time.Duration {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || !(n >= 0 && n <= longestDuration.Seconds()) {
		p.invalid(l, text, "a number of seconds")
		return 0
	}
	return time.Duration(math.Round(n*1e6)) * time.Microsecond
}

// quoted reads an attribute that may use variables.
func (p *parser) quoted(l line, name string) string {
	text, _ := p.defined.expand(l.attribute(name))
	if p.expansion += len(text); p.expansion > maxExpansion {
		p.fail(l, "%v", errExpansion)
	}
	return strings.Clone(text)
}

// url makes a reference absolute. It is empty for an empty one, or one that lacks an import.
func (p *parser) url(l line, reference string) string {
	reference, complete := p.defined.expand(reference)
	switch {
	case len(reference) > maxURLLength:
		p.fail(l, "a URL is longer than the limit of %d bytes", maxURLLength)
		return ""
	case !complete && !p.playlist.LacksImports:
		p.fail(l, "%q uses a variable that no EXT-X-DEFINE has given", savedtext.Clip(reference))
		return ""
	case !complete || reference == "":
		return ""
	}
	absolute := mpd.Resolve(p.base, reference)
	if p.expansion += len(absolute); p.expansion > maxExpansion {
		p.fail(l, "%v", errExpansion)
	}
	return absolute
}

func (p *parser) define(l line) {
	if len(p.defined) == maxVariables {
		p.fail(l, "more variables than the limit of %d", maxVariables)
		return
	}
	if name := l.attribute("NAME"); name != "" {
		p.defined[strings.Clone(name)] = strings.Clone(l.attribute("VALUE"))
	} else if name := l.attribute("QUERYPARAM"); name != "" {
		p.defined[strings.Clone(name)] = parameter(p.base, name)
	} else if value, known := p.imports[l.attribute("IMPORT")]; known {
		p.defined[strings.Clone(l.attribute("IMPORT"))] = value
	} else {
		p.playlist.LacksImports = true
	}
}

// parameter is empty for one that the URL lacks: the cache may be set to ignore it.
func parameter(absolute, name string) string {
	_, query, _ := strings.Cut(absolute, "?")
	for pair := range strings.SplitSeq(query, "&") {
		if value, found := strings.CutPrefix(pair, name+"="); found {
			if decoded, err := url.PathUnescape(value); err == nil {
				return decoded
			}
			return value
		}
	}
	return ""
}

// key notes the URL of an EXT-X-KEY or EXT-X-SESSION-KEY, and reports whether it encrypts.
func (p *parser) key(l line) (encrypts bool) {
	m := p.playlist.Manifest
	if reference := l.attribute("URI"); !strings.HasPrefix(reference, "data:") {
		if url := p.url(l, reference); url != "" && (len(m.KeyURLs) == 0 || m.KeyURLs[len(m.KeyURLs)-1] != url) {
			m.KeyURLs = append(m.KeyURLs, url)
		}
	}
	return l.attribute("METHOD") != "NONE"
}
