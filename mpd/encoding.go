package mpd

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"ravencache/internal/savedtext"
)

const (
	gzipMagic = "\x1f\x8b"
	xmlSpace  = " \t\r\n"
)

var (
	errTooLarge      = fmt.Errorf("the manifest is larger than the limit of %d MiB", MaxSize>>20)
	declaredEncoding = regexp.MustCompile(`encoding\s*=\s*["']([^"']*)["']`)
)

// Decode returns a manifest's plain bytes, within MaxSize. It gunzips a body
// that is said to be gzipped or begins like one. It also undoes a second layer,
// which a server adds when it compresses a file that is stored compressed.
func Decode(body []byte, gzipped bool) ([]byte, error) {
	for range 2 {
		if !gzipped && !hasPrefix(body, gzipMagic) {
			break
		}
		r, err := gzip.NewReader(bytes.NewReader(body))
		if err == nil {
			body, err = io.ReadAll(io.LimitReader(r, MaxSize+1))
		}
		if err != nil {
			return nil, fmt.Errorf("the manifest's gzip data is damaged: %w", err)
		}
		if len(body) > MaxSize {
			break
		}
		gzipped = false
	}
	if len(body) > MaxSize {
		return nil, errTooLarge
	}
	return body, nil
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// document is a manifest as UTF-8, with what it takes to find the way back.
type document struct {
	text       []byte
	start      int // in text, past the XML declaration
	encoding   savedtext.Encoding
	singleByte bool // it declares a code page
}

func newDocument(body []byte) (*document, error) {
	switch {
	case len(body) > MaxSize:
		return nil, errTooLarge
	case hasPrefix(body, gzipMagic):
		return nil, errors.New("the manifest is still gzip-compressed")
	case savedtext.IsUTF32(body):
		return nil, errors.New("the manifest is in UTF-32, which players do not read; save it as UTF-8")
	}
	d := &document{}
	d.text, d.encoding = savedtext.Decode(body)
	if hasPrefix(bytes.TrimLeft(d.text, xmlSpace+savedtext.UTF8BOM), "<?xml") {
		if end := bytes.Index(d.text, []byte("?>")); end >= 0 {
			d.start = end + len("?>")
		}
	}
	if d.encoding != (savedtext.Encoding{}) {
		return d, nil
	}
	if match := declaredEncoding.FindSubmatch(d.text[:d.start]); match != nil {
		return d, d.transcode(string(match[1]))
	}
	return d, nil
}

// transcode applies the encoding that an 8-bit document declares.
func (d *document) transcode(label string) error {
	name := squeeze(label)
	// "utf-16" on 8-bit text is a common slip of .NET writers.
	if strings.HasPrefix(name, "utf") || !bytes.ContainsFunc(d.text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return nil
	}
	table := codePage(name)
	if table == nil {
		return fmt.Errorf("the manifest's encoding %q is not supported; save it as UTF-8", savedtext.Clip(label))
	}
	text := make([]byte, 0, len(d.text))
	start := d.start
	for i, b := range d.text {
		text = utf8.AppendRune(text, table.DecodeByte(b))
		if i+1 == start {
			d.start = len(text)
		}
	}
	d.text, d.singleByte = text, true
	return nil
}

func codePage(name string) *charmap.Charmap {
	switch name {
	case "iso88591", "latin1", "l1", "cp1252", "ascii", "usascii":
		return charmap.Windows1252 // as browsers read them
	}
	for _, e := range charmap.All {
		if table, ok := e.(*charmap.Charmap); ok && squeeze(table.String()) == name {
			return table
		}
	}
	return nil
}

func squeeze(label string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -_", r) {
			return -1
		}
		return r
	}, strings.ToLower(label))
}

// bodyLen is how many bytes a piece of d.text took in the body.
func (d *document) bodyLen(text []byte) int {
	if d.singleByte {
		return utf8.RuneCount(text)
	}
	return d.encoding.Len(text)
}
