package mpd

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
)

// SniffLen is the most that Sniff needs to decide.
const SniffLen = 16 << 10

// Sniff tells from the first bytes of a body, gzipped or not, whether it is a
// manifest. While decided is false it needs more; a body that ends before
// then is no manifest.
func Sniff(prefix []byte) (isMPD, decided bool) {
	if len(prefix) >= SniffLen {
		isMPD, _ = sniffCompressed(prefix[:SniffLen])
		return isMPD, true
	}
	return sniffCompressed(prefix)
}

func sniffCompressed(prefix []byte) (isMPD, decided bool) {
	if !hasPrefix(prefix, gzipMagic) {
		return sniffEncoded(prefix)
	}
	var plain []byte
	r, err := gzip.NewReader(bytes.NewReader(prefix))
	if err == nil {
		r.Multistream(false)
		plain, err = io.ReadAll(io.LimitReader(r, SniffLen))
	}
	isMPD, decided = sniffEncoded(plain)
	return isMPD, decided || !errors.Is(err, io.ErrUnexpectedEOF)
}

func sniffEncoded(prefix []byte) (isMPD, decided bool) {
	if len(prefix) < len(utf8BOM) {
		return false, false
	}
	bom, wide := detectUnicode(prefix)
	text := prefix[bom:]
	if wide != nil {
		text = fromUTF16(text, wide)
	}
	return sniffText(text)
}

// sniffText skips the prolog and looks at the name of the root element.
func sniffText(text []byte) (isMPD, decided bool) {
	for {
		text = bytes.TrimLeft(text, xmlSpace)
		var end string
		switch {
		case len(text) > 0 && text[0] != '<':
			return false, true
		case len(text) < len("<!--"):
			return false, false
		case hasPrefix(text, "<?"):
			end = "?>"
		case hasPrefix(text, "<!--"):
			text, end = text[len("<!--"):], "-->"
		case hasPrefix(text, "<!"):
			end = ">"
			if i := bytes.IndexAny(text, "[>"); i >= 0 && text[i] == '[' {
				end = "]>"
			}
		default:
			return sniffRoot(text[1:])
		}
		var closed bool
		if _, text, closed = bytes.Cut(text, []byte(end)); !closed {
			return false, false
		}
	}
}

func sniffRoot(tag []byte) (isMPD, decided bool) {
	for i, c := range tag {
		if c > '~' {
			return false, true // such as an MP4 box whose size begins like UTF-16's '<'
		}
		if c <= ' ' || c == '>' || c == '/' {
			return string(tag[bytes.IndexByte(tag[:i], ':')+1:i]) == "MPD", true
		}
	}
	return false, false
}
