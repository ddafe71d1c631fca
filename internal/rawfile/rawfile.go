// Package rawfile reads files by bare descriptor, for the path of a hit.
//
// Each ordinary system call wakes the Go runtime's monitor thread, which then
// competes with the request for its core. So on Linux some calls are made behind
// the scheduler's back. One that blocked there would stop the whole process at the
// next collection, so each is made only in a form that is answered from RAM.
// Those have Cached in their names; the others may block.
package rawfile

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// File is an open descriptor.
type File int

// WarmSpan is how much of a file's start is found in the page cache before it is called warm.
const WarmSpan = 8 << 20

// FileSystem says which calls can be answered from RAM.
type FileSystem uint8

const (
	// Opaque may ask a server or a daemon at any call.
	Opaque FileSystem = iota
	// Local allows OpenCached, StatCached and ReadNoWait.
	Local
	// Transparent also shows its page cache, and so allows IsCached and ReadCached.
	Transparent
)

// Open opens a file for reading.
func Open(path string) (File, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|noAccessTime, 0)
	if errors.Is(err, unix.EPERM) { // another user's file
		fd, err = unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	}
	if err != nil {
		return 0, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return File(fd), nil
}

// Close closes the file. The last close of a deleted file waits for the disk.
func (f File) Close() error { return unix.Close(int(f)) }

// Stat gives the size, and the time of the last change in nanoseconds. It fails
// for a file that has been deleted.
func (f File) Stat() (size, modified int64, err error) {
	var info unix.Stat_t
	err = unix.Fstat(int(f), &info)
	return describe(&info, err)
}

func describe(info *unix.Stat_t, failure error) (size, modified int64, err error) {
	if failure == nil && info.Nlink == 0 {
		failure = fs.ErrNotExist
	}
	return info.Size, info.Mtim.Nano(), failure
}

// ReadAt implements io.ReaderAt.
func (f File) ReadAt(p []byte, offset int64) (int, error) {
	for got := 0; got < len(p); {
		n, err := unix.Pread(int(f), p[got:], offset+int64(got))
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return got, err
		case n == 0:
			return got, io.EOF
		default:
			got += n
		}
	}
	return len(p), nil
}
