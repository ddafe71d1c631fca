package sim

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"

	"ravencache/internal/sheet"
)

// sniffed is how much of a file's start decides its form.
const sniffed = 64 << 10

// fileText is a file's content as UTF-8 with line feeds, however it was packed and encoded.
type fileText struct {
	*bufio.Reader
	start  []byte // valid until the first read
	packed gunzipped
}

func textOf(raw io.Reader) (*fileText, error) {
	t, buffered := &fileText{}, bufio.NewReader(raw)
	var unpacked io.Reader = buffered
	var err error
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		if t.packed.r, err = gzip.NewReader(buffered); err != nil {
			return nil, fmt.Errorf("its gzip header: %w", err)
		}
		unpacked = &t.packed
	}
	t.Reader = bufio.NewReaderSize(sheet.Decode(unpacked), sniffed)
	if t.start, err = t.Peek(sniffed); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return t, nil
}

// gunzipped ends where its data breaks off, so that what came before can be used.
type gunzipped struct {
	r        *gzip.Reader
	brokeOff bool
}

func (g *gunzipped) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		g.brokeOff, err = true, io.EOF
	}
	return n, err
}

// interruptible stops reading when its context ends.
type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}
