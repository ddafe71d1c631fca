// Package body has the forms that a response's body takes on its way to a client
// or a peer.
package body

import (
	"bytes"
	"context"
	"errors"
	"io"

	"ravencache/internal/httpcache"
)

// Sink takes a body. Flush is called when the next bytes are not there yet.
type Sink interface {
	io.Writer
	Flush()
}

// Body must be closed.
type Body interface {
	// Send writes length bytes from offset, or with httpcache.Open all the rest.
	Send(ctx context.Context, w Sink, offset, length int64) error
	io.Closer
}

// Growing is a body that is still arriving.
type Growing interface {
	Body
	// Await waits for the byte at an offset, or for the end before it.
	Await(ctx context.Context, offset int64) (Extent, error)
}

// Extent is how far a growing body has come.
type Extent struct {
	Size     int64
	Complete bool // Size is final
}

// Unbuffered is a Sink with nothing to flush.
type Unbuffered struct{ io.Writer }

// Flush does nothing.
func (Unbuffered) Flush() {}

// InRAM is a body that is at hand as a whole.
type InRAM interface {
	// All returns bytes that the caller must not change.
	All() []byte
}

// Bytes is a body in RAM.
type Bytes []byte

// All implements InRAM.
func (b Bytes) All() []byte { return b }

// Send implements Body.
func (b Bytes) Send(_ context.Context, w Sink, offset, length int64) error {
	if length == httpcache.Open {
		length = int64(len(b)) - offset
	}
	_, err := w.Write(b[offset:][:length])
	return err
}

// WriteTo can be called more than once, unlike a bytes.Reader's.
func (b Bytes) WriteTo(w io.Writer) (int64, error) {
	n, err := w.Write(b)
	return int64(n), err
}

// Close implements Body.
func (Bytes) Close() error { return nil }

// ErrTooLarge means that a body is past the limit given to ReadAll.
var ErrTooLarge = errors.New("the body is too large to be read into RAM")

// ReadAll takes a body whose size may be httpcache.Open, and closes it. The caller
// must not change the result.
func ReadAll(ctx context.Context, b Body, size, limit int64) ([]byte, error) {
	defer b.Close()
	if held, ok := b.(InRAM); ok {
		return held.All(), nil
	}
	if size > limit {
		return nil, ErrTooLarge
	}
	all := limitedBuffer{bytes.NewBuffer(make([]byte, 0, max(size, 0))), limit}
	err := b.Send(ctx, Unbuffered{all}, 0, size)
	return all.buffer.Bytes(), err
}

type limitedBuffer struct {
	buffer *bytes.Buffer
	limit  int64
}

func (b limitedBuffer) Write(p []byte) (int, error) {
	if int64(b.buffer.Len()+len(p)) > b.limit {
		return 0, ErrTooLarge
	}
	return b.buffer.Write(p)
}

// Drain waits for all of a body, closes it, and returns how much came.
func Drain(ctx context.Context, b Body, size int64) (int64, error) {
	defer b.Close()
	var count counter
	err := b.Send(ctx, Unbuffered{&count}, 0, size)
	return int64(count), err
}

type counter int64

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}
