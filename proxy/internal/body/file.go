package body

import (
	"context"
	"io"

	"ravencache/internal/socket"
	"ravencache/segcache"
)

// File is a body in the store. Its length is always known.
type File struct {
	Stored segcache.File
	closed bool
}

// Part is for a sink that sends from the file itself.
func (b *File) Part(offset, length int64) socket.FilePart {
	return socket.FilePart{File: b.Stored.File, Warm: b.Stored.Warm, Reader: &b.Stored, Offset: offset, Length: length}
}

// Send hands the file to a sink that is an io.ReaderFrom.
func (b *File) Send(_ context.Context, w Sink, offset, length int64) error {
	_, err := io.Copy(w, new(b.Part(offset, length)))
	return err
}

// Close may be called twice.
func (b *File) Close() error {
	if b.closed {
		return nil
	}
	b.closed = true
	return b.Stored.Close()
}
