package body

import (
	"context"
	"io"
	"os"

	"ravencache/segcache"
)

// sendStep is how much of a file must reach the client within one send timeout.
const sendStep = 512 << 10

// File is a body in the store. Its length is always known.
type File struct {
	Stored segcache.File

	file   *os.File // takes Stored over, once net/http needs one
	closed bool
}

// Send keeps the file inside a single LimitedReader, which sendfile needs.
func (b *File) Send(_ context.Context, w Sink, offset, length int64) error {
	if b.file == nil {
		b.file = os.NewFile(uintptr(b.Stored.File), "object")
	}
	if _, err := b.file.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	for ; length > 0; length -= sendStep {
		if _, err := io.CopyN(w, b.file, min(length, sendStep)); err != nil {
			return err
		}
	}
	return nil
}

// Close may be called twice.
func (b *File) Close() error {
	if b.closed {
		return nil
	}
	b.closed = true
	if b.file != nil {
		go b.file.Close() // the last close of a deleted file waits for the disk
		return nil
	}
	return b.Stored.Close()
}
