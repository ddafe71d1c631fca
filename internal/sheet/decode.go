package sheet

import (
	"bufio"
	"bytes"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
)

// maxLine bounds the memory that one line can take.
const maxLine = 1 << 20

// Decode returns r's text as UTF-8 with line feeds and without a byte-order
// mark. Bytes in a legacy code page pass through. A line over 1 MiB is an error.
func Decode(r io.Reader) io.Reader { return decode(r) }

func decode(r io.Reader) *lineFeeds {
	in := bufio.NewReader(r)
	head, err := in.Peek(4)
	if err != nil && err != io.EOF {
		return &lineFeeds{r: failed{err}}
	}
	var text io.Reader = in
	switch {
	case bytes.HasPrefix(head, []byte("\ufeff")):
		_, _ = in.Discard(3) // peeked above
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), len(head) > 1 && head[0] != 0 && head[1] == 0:
		text = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(in)
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), len(head) > 1 && head[0] == 0 && head[1] != 0:
		text = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(in)
	}
	return &lineFeeds{r: text}
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// lineFeeds turns CR and CRLF into LF, and drops the end-of-file mark of DOS.
type lineFeeds struct {
	r             io.Reader
	afterCR       bool
	lines, length int
}

func (l *lineFeeds) Read(p []byte) (int, error) {
	if l.length > maxLine {
		return 0, fmt.Errorf("line %d: longer than %d bytes", l.lines+1, maxLine)
	}
	n, err := l.r.Read(p)
	kept := 0
	for _, b := range p[:n] {
		skip := b == '\n' && l.afterCR || b == 0x1a
		l.afterCR = b == '\r'
		if skip {
			continue
		}
		l.length++
		if b == '\r' || b == '\n' {
			b, l.length = '\n', 0
			l.lines++
		}
		p[kept] = b
		kept++
	}
	return kept, err
}
