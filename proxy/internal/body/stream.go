package body

import (
	"compress/gzip"
	"context"
	"io"

	"ravencache/internal/httpcache"
)

// Stream is a body that one client reads, once.
type Stream struct{ io.ReadCloser }

// Send passes each piece on as it arrives.
func (b Stream) Send(ctx context.Context, w Sink, offset, length int64) error {
	defer context.AfterFunc(ctx, func() { b.Close() })()
	return copyPart(w, b, offset, length)
}

func copyPart(w Sink, from io.Reader, offset, length int64) error {
	if _, err := io.CopyN(io.Discard, from, offset); err != nil {
		return err
	}
	if length == httpcache.Open {
		_, err := io.Copy(flushingWriter{w}, from)
		return err
	}
	_, err := io.CopyN(flushingWriter{w}, from, length)
	return err
}

type flushingWriter struct{ sink Sink }

func (w flushingWriter) Write(p []byte) (int, error) {
	defer w.sink.Flush()
	return w.sink.Write(p)
}

// WithReader reads from r, and closes c.
func WithReader(c io.Closer, r io.Reader) io.ReadCloser { return readCloser{r, c} }

type readCloser struct {
	io.Reader
	io.Closer
}

// Gunzip decodes a body of the given size while it is sent, so it takes no RAM for
// the result, however large that is.
func Gunzip(coded Body, size int64) Body { return gunzipped{coded, size} }

type gunzipped struct {
	Body
	codedSize int64
}

func (b gunzipped) Send(ctx context.Context, w Sink, offset, length int64) error {
	ctx, cancel := context.WithCancel(ctx)
	coded, feed := io.Pipe()
	fed := make(chan struct{})
	go func() {
		defer close(fed)
		feed.CloseWithError(b.Body.Send(ctx, Unbuffered{feed}, 0, b.codedSize))
	}()
	defer func() {
		cancel()
		coded.Close()
		<-fed
	}()
	plain, err := gzip.NewReader(coded)
	if err != nil {
		return err
	}
	return copyPart(w, plain, offset, length)
}
