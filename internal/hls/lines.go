// Package hls reads HLS playlists (RFC 8216 and its second edition) as far as a cache
// needs to, and states them in the terms of package mpd's index.
//
// It is as lenient as players are: unknown tags and attributes are passed over, and only
// what would make the times or URLs wrong is an error. A playlist may be in UTF-8 or UTF-16, have any
// line ends, and be cut off. It is never written anew; [Splice] changes URLs and
// leaves every other byte.
package hls

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"strings"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

const (
	maxSegments  = 500_000
	maxVariants  = 2_000 // with renditions and I-frame playlists
	maxVariables = 256
	maxURLLength = 32 << 10
	// maxExpansion bounds the URLs of one playlist, once they are absolute and their variables replaced.
	maxExpansion = 128 << 20

	signature = "#EXTM3U"
	blanks    = " \t\r\n"
	// padding is the zeros of an unfinished write, and the end-of-file mark of DOS.
	padding = "\x00\x1a"
)

// Sniff tells from the first bytes of a text whether it is a playlist. While decided is
// false it needs more.
func Sniff(start []byte) (isPlaylist, decided bool) {
	const enough = 256
	if len(start) < len(savedtext.UTF8BOM) {
		return false, false
	}
	decoded, _ := savedtext.Decode(start[:min(len(start), enough)])
	text := strings.TrimLeft(string(decoded), blanks+savedtext.UTF8BOM)
	if strings.HasPrefix(text, signature) {
		return true, true
	}
	return false, len(start) >= enough || !strings.HasPrefix(signature, text) && !savedtext.MayBeBOM(text)
}

// piece is a part of a playlist's text, with its offset.
type piece struct {
	text string
	at   int
}

func (p piece) trimmed() piece {
	text := strings.TrimLeft(p.text, blanks)
	return piece{strings.TrimRight(text, blanks), p.at + len(p.text) - len(text)}
}

func (p piece) from(n int) piece { return piece{p.text[n:], p.at + n} }

func (p piece) upTo(n int) piece { return piece{p.text[:n], p.at} }

// line is a tag with its value, or a URI.
type line struct {
	tag   string // without its '#'; empty for a URI
	value piece
}

// lines leaves out comments and blank lines.
func lines(text string) iter.Seq[line] {
	return func(yield func(line) bool) {
		marks := len(text) - len(strings.TrimLeft(text, blanks+savedtext.UTF8BOM)) // an editor may add a second one
		for rest := (piece{text: text}).from(marks); rest.text != ""; {
			end := strings.IndexAny(rest.text, "\r\n")
			if end < 0 {
				end = len(rest.text)
			}
			l := line{value: rest.upTo(end).trimmed()}
			rest = rest.from(min(end+1, len(rest.text)))
			if strings.HasPrefix(l.value.text, "#EXT") {
				name, _, _ := strings.Cut(l.value.text, ":")
				l = line{strings.TrimSpace(name[1:]), l.value.from(min(len(name)+1, len(l.value.text))).trimmed()}
			} else if l.value.text == "" || l.value.text[0] == '#' {
				continue
			}
			if !yield(l) {
				return
			}
		}
	}
}

// attributes yields the names and values of a tag's attribute list, without quotes.
func (l line) attributes() iter.Seq2[string, piece] {
	return func(yield func(string, piece) bool) {
		for rest := l.value; ; {
			equals := strings.IndexByte(rest.text, '=')
			if equals < 0 {
				return
			}
			name := rest.text[strings.LastIndexByte(rest.text[:equals], ',')+1 : equals]
			rest = rest.from(equals + 1).trimmed()
			closer := byte(',')
			if strings.HasPrefix(rest.text, `"`) {
				rest, closer = rest.from(1), '"'
			}
			end := strings.IndexByte(rest.text, closer)
			if end < 0 {
				end = len(rest.text)
			}
			if !yield(strings.TrimSpace(name), rest.upTo(end).trimmed()) {
				return
			}
			rest = rest.from(min(end+1, len(rest.text)))
		}
	}
}

// attribute is empty if the tag lacks it.
func (l line) attribute(name string) string {
	for n, value := range l.attributes() {
		if n == name {
			return value.text
		}
	}
	return ""
}

// decode returns a playlist as UTF-8, without the padding that may follow its last line.
func decode(body []byte) (text []byte, encoding savedtext.Encoding, err error) {
	switch isPlaylist, _ := Sniff(body); {
	case len(body) > mpd.MaxSize:
		return nil, encoding, fmt.Errorf("the playlist is larger than the limit of %d MiB", mpd.MaxSize>>20)
	case savedtext.IsUTF32(body):
		return nil, encoding, errors.New("the playlist is in UTF-32, which players do not read; save it as UTF-8")
	case !isPlaylist:
		return nil, encoding, errors.New("not an HLS playlist: it does not begin with " + signature)
	}
	text, encoding = savedtext.Decode(body)
	return bytes.TrimRight(text, padding), encoding, nil
}
