// Package savedtext reads a manifest as UTF-8 however it was saved, and finds the way back to
// its own bytes, so that a splice can leave the rest of them alone.
package savedtext

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
)

// UTF8BOM is the byte-order mark in UTF-8.
const UTF8BOM = "\xef\xbb\xbf"

// Encoding is a form of Unicode. The zero value is UTF-8 without a byte-order mark.
type Encoding struct {
	BOM  int              // the bytes of the byte-order mark
	wide binary.ByteOrder // set for UTF-16
}

// Detect goes by the byte-order mark, or else by a first character that is ASCII (XML 1.0,
// appendix F). It needs three bytes.
func Detect(body []byte) Encoding {
	switch {
	case bytes.HasPrefix(body, []byte(UTF8BOM)):
		return Encoding{BOM: len(UTF8BOM)}
	case len(body) < 2:
	case body[0] == 0xff && body[1] == 0xfe:
		return Encoding{2, binary.LittleEndian}
	case body[0] == 0xfe && body[1] == 0xff:
		return Encoding{2, binary.BigEndian}
	case body[0] != 0 && body[1] == 0:
		return Encoding{wide: binary.LittleEndian}
	case body[0] == 0 && body[1] != 0:
		return Encoding{wide: binary.BigEndian}
	}
	return Encoding{}
}

// MayBeBOM reports whether a text is, so far, no more than the byte-order mark of UTF-8.
func MayBeBOM(start string) bool {
	return len(start) <= len(UTF8BOM) && start == UTF8BOM[:len(start)]
}

// IsUTF32 reports the byte-order mark of UTF-32, which no player reads.
func IsUTF32(body []byte) bool {
	return bytes.HasPrefix(body, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(body, []byte("\x00\x00\xfe\xff"))
}

// Decode returns a body as UTF-8 without its byte-order mark. UTF-8 is not copied. Half a
// character at the end of UTF-16 is left out.
func Decode(body []byte) ([]byte, Encoding) {
	e := Detect(body)
	if body = body[e.BOM:]; e.wide == nil {
		return body, e
	}
	units := make([]uint16, len(body)/2)
	for i := range units {
		units[i] = e.wide.Uint16(body[2*i:])
	}
	return []byte(string(utf16.Decode(units))), e
}

// Len is how many bytes of the body a piece of the decoded text stands for.
func (e Encoding) Len(text []byte) int {
	if e.wide == nil {
		return len(text)
	}
	n := 0
	for _, r := range string(text) {
		n += 2 * utf16.RuneLen(r)
	}
	return n
}

// Append appends text in this encoding.
func (e Encoding) Append(out []byte, text string) []byte {
	if e.wide == nil {
		return append(out, text...)
	}
	for _, unit := range utf16.Encode([]rune(text)) {
		out = append(out, 0, 0)
		e.wide.PutUint16(out[len(out)-2:], unit)
	}
	return out
}

// LineAfter is the number of the line on which a text ends. Lines end with LF, CRLF or CR.
func LineAfter(text string) int {
	return 1 + strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

// Clip shortens a piece of a manifest for an error message.
func Clip(s string) string {
	const limit = 80
	if len(s) > limit {
		return strings.ToValidUTF8(s[:limit], "") + "..."
	}
	return s
}
