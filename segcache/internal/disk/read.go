package disk

import (
	"errors"
	"io"
	"sync/atomic"
	"time"

	"ravencache/internal/rawfile"
)

const (
	// readSize is the most that one call reads, so that a slow disk still shows progress.
	readSize = 256 << 10
	// settleTime is how long the kernel may go on reading ahead after a read has returned.
	settleTime = time.Second
)

// File is an open file, whose reads wait only so long.
type File struct {
	Raw rawfile.File

	disk *Disk
	id   uint64
}

// Open opens the file of the object with the given number.
func (d *Disk) Open(path string, id uint64) (File, error) {
	if d.closer.isFull() {
		return File{}, ErrBusy
	}
	if d.kind() != rawfile.Opaque {
		if raw, ok := rawfile.OpenCached(path); ok {
			return File{raw, d, id}, nil
		}
	}
	raw, err := Get(d.Reads, func() (rawfile.File, error) { return rawfile.Open(path) }, func(f rawfile.File) { f.Close() })
	return File{raw, d, id}, err
}

// Close has the file closed in the background.
func (f File) Close() { f.disk.closer.add(f.Raw) }

// Info is a file's size, and the time of its last change in nanoseconds.
type Info struct{ Size, Modified int64 }

// Stat fails for a file that has been deleted.
func (f File) Stat() (info Info, err error) {
	if f.disk.kind() != rawfile.Opaque {
		info.Size, info.Modified, err = f.Raw.StatCached()
		return info, err
	}
	return Get(f.disk.Reads, func() (info Info, err error) {
		info.Size, info.Modified, err = f.Raw.Stat()
		return info, err
	}, nil)
}

// ReadCached reads what can be had without the disk, which may be nothing.
func (f File) ReadCached(p []byte, offset int64) int {
	switch kind := f.disk.kind(); {
	case kind == rawfile.Opaque:
		return 0
	case kind == rawfile.Local:
		return f.Raw.ReadNoWait(p, offset)
	case !f.disk.loading.isRecent(f.id):
		return f.Raw.ReadCached(p, offset)
	case f.Raw.IsCached(offset, int64(len(p))): // reading these pages may set off more reading ahead
		return f.Raw.ReadNoWait(p, offset)
	}
	return 0
}

// ReadAt implements io.ReaderAt.
func (f File) ReadAt(p []byte, offset int64) (got int, err error) {
	for got < len(p) && err == nil {
		piece, at := p[got:min(len(p), got+readSize)], offset+int64(got)
		n := f.ReadCached(piece, at)
		if n == 0 {
			f.disk.loading.note(f.id)
			n, err = f.disk.readAt(f.disk.Reads, f.Raw, piece, at)
			f.disk.loading.note(f.id)
		}
		got += n
	}
	return got, err
}

type buffer [readSize]byte

func (d *Disk) borrow() *buffer {
	if b, ok := d.buffers.Get().(*buffer); ok {
		return b
	}
	return new(buffer)
}

// readAt goes through a buffer of its own, which a call that is given up keeps.
func (d *Disk) readAt(l *Lane, from io.ReaderAt, p []byte, offset int64) (int, error) {
	b, length := d.borrow(), len(p)
	n, err := Get(l, func() (int, error) { return from.ReadAt(b[:length], offset) }, nil)
	if !errors.Is(err, ErrUnavailable) {
		copy(p, b[:n])
		d.buffers.Put(b)
	}
	return n, err
}

// Load readies a file's first size bytes for sending, while the response can still come
// from elsewhere. warm is as in rawfile's SendTo.
func (f File) Load(size int64) (warm bool, err error) {
	if size = min(size, rawfile.WarmSpan); size == 0 {
		return false, nil
	}
	from := size - 1 // where the page cache cannot be asked or believed, one byte tests the disk
	if f.disk.kind() == rawfile.Transparent {
		if !f.Raw.IsCached(0, size) {
			from = 0
		} else if !f.disk.loading.isRecent(f.id) {
			return true, nil
		}
	}
	return false, f.CopyTo(io.Discard, from, size)
}

// CopyTo writes the bytes from offset up to end.
func (f File) CopyTo(w io.Writer, offset, end int64) error {
	b := f.disk.borrow()
	defer f.disk.buffers.Put(b)
	for ; offset < end; offset += readSize {
		piece := b[:min(readSize, end-offset)]
		if _, err := f.ReadAt(piece, offset); err != nil {
			return err
		}
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return nil
}

// loading remembers, by a hash of their numbers, the files that were lately read from
// the disk. Their pages are counted as cached before they are filled.
type loading struct {
	epoch time.Time
	until [1 << 14]atomic.Int64
}

func (l *loading) of(id uint64) *atomic.Int64 { return &l.until[id%uint64(len(l.until))] }

func (l *loading) note(id uint64) { l.of(id).Store(int64(time.Since(l.epoch) + settleTime)) }

func (l *loading) isRecent(id uint64) bool { return int64(time.Since(l.epoch)) < l.of(id).Load() }
