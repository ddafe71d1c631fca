package segcache

import (
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"
)

// descriptor is an open file without an os.File, whose set-up costs a tenth of
// a small hit from disk.
type descriptor int

func openFile(path string) (descriptor, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return descriptor(fd), nil
}

func (f descriptor) close() { _ = unix.Close(int(f)) }

// stat also returns a stamp, never 0, that changes when the file does.
func (f descriptor) stat() (size int64, stamp uint32, err error) {
	var info unix.Stat_t
	err = unix.Fstat(int(f), &info)
	return info.Size, uint32((uint64(info.Mtim.Nano())^uint64(info.Size)<<20)*0x9e3779b97f4a7c15>>32) | 1, err
}

// readOnce relies on a regular file giving all that it has.
func (f descriptor) readOnce(p []byte, offset int64) (int, error) {
	for {
		if n, err := unix.Pread(int(f), p, offset); !errors.Is(err, unix.EINTR) {
			return max(n, 0), err
		}
	}
}

func (f descriptor) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.readOnce(p, offset)
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}
