// Package rawfile reads files by bare descriptor, for the path of a hit.
//
// Each ordinary system call wakes the Go runtime's monitor thread, which then
// competes with the request for its core. So on Linux a call is first tried
// behind the scheduler's back, in a form that cannot wait for the disk, and is
// made the ordinary way only if it would have to.
package rawfile

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// File is an open descriptor.
type File int

// Open opens a file for reading.
func Open(path string) (File, error) {
	if f, ok := openCached(path); ok {
		return f, nil
	}
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return File(fd), nil
}

// Stat gives the size, and the time of the last change in nanoseconds. It fails
// for a file that has been deleted.
func (f File) Stat() (size, modified int64, err error) {
	var info unix.Stat_t
	if err = f.stat(&info); err == nil && info.Nlink == 0 {
		err = fs.ErrNotExist
	}
	return info.Size, info.Mtim.Nano(), err
}

// ReadAt implements io.ReaderAt.
func (f File) ReadAt(p []byte, offset int64) (int, error) {
	for got := f.ReadCached(p, offset); got < len(p); {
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
