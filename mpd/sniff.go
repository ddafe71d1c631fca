package mpd

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"ravencache/internal/savedtext"
)

// SniffLen is the most that Sniff needs to decide.
const SniffLen = 16 << 10

// Sniff tells from the first bytes of a body, gzipped or not, whether it is a
// manifest. While decided is false it needs more; a body that ends before
// then is no manifest.
func Sniff(prefix []byte) (isMPD, decided bool) {
	root, decided := sniffLimited(prefix)
	return root == "MPD", decided
}

// sniffLimited finds the name of the root element, which is empty if there is none.
func sniffLimited(prefix []byte) (root string, decided bool) {
	root, decided = sniffCompressed(prefix[:min(len(prefix), SniffLen)])
	return root, decided || len(prefix) >= SniffLen
}

func sniffCompressed(prefix []byte) (root string, decided bool) {
	if !hasPrefix(prefix, gzipMagic) {
		return sniffEncoded(prefix)
	}
	var plain []byte
	r, err := gzip.NewReader(bytes.NewReader(prefix))
	if err == nil {
		r.Multistream(false)
		plain, err = io.ReadAll(io.LimitReader(r, SniffLen))
	}
	root, decided = sniffEncoded(plain)
	return root, decided || !errors.Is(err, io.ErrUnexpectedEOF)
}

func sniffEncoded(prefix []byte) (root string, decided bool) {
	if len(prefix) < len(savedtext.UTF8BOM) {
		return "", false
	}
	text, _ := savedtext.Decode(prefix)
	return sniffText(text)
}

// sniffText skips the prolog and looks at the name of the root element.
func sniffText(text []byte) (root string, decided bool) {
	for {
		text = bytes.TrimLeft(text, xmlSpace)
		var end string
		switch {
		case len(text) > 0 && text[0] != '<':
			return "", true
		case len(text) < len("<!--"):
			return "", false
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
			return "", false
		}
	}
}

func sniffRoot(tag []byte) (root string, decided bool) {
	for i, c := range tag {
		if c > '~' {
			return "", true // such as an MP4 box whose size begins like UTF-16's '<'
		}
		if c <= ' ' || c == '>' || c == '/' {
			return string(tag[bytes.IndexByte(tag[:i], ':')+1 : i]), true
		}
	}
	return "", false
}
