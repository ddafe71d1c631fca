package rawfile

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// resolveCached makes openat2 fail rather than read a directory (Linux 5.12).
const resolveCached = 0x20

func openCached(path string) (File, bool) {
	name, err := unix.BytePtrFromString(path)
	if err != nil {
		return 0, false
	}
	how, here := unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC, Resolve: resolveCached}, unix.AT_FDCWD
	fd, _, errno := unix.RawSyscall6(unix.SYS_OPENAT2, uintptr(here), uintptr(unsafe.Pointer(name)), uintptr(unsafe.Pointer(&how)), unix.SizeofOpenHow, 0, 0)
	return File(fd), errno == 0
}

func (f File) stat(info *unix.Stat_t) error {
	if _, _, errno := unix.RawSyscall(unix.SYS_FSTAT, uintptr(f), uintptr(unsafe.Pointer(info)), 0); errno != 0 {
		return errno
	}
	return nil
}

// Close closes the file.
func (f File) Close() error {
	if _, _, errno := unix.RawSyscall(unix.SYS_CLOSE, uintptr(f), 0, 0); errno != 0 {
		return errno
	}
	return nil
}

// ReadCached reads as much as the page cache has, which may be nothing.
func (f File) ReadCached(p []byte, offset int64) int {
	part := unix.Iovec{Base: unsafe.SliceData(p)}
	part.SetLen(len(p))
	n, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, uintptr(f), uintptr(unsafe.Pointer(&part)), 1, uintptr(offset), 0, unix.RWF_NOWAIT)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// SendTo is sendfile to a socket that does not block. A caller who knows that the
// file is warm saves asking the page cache.
func (f File) SendTo(socket uintptr, offset *int64, count int64, warm bool) (int64, unix.Errno) {
	var n uintptr
	var errno unix.Errno
	if warm || f.isCached(*offset, count) {
		n, _, errno = unix.RawSyscall6(unix.SYS_SENDFILE, socket, uintptr(f), uintptr(unsafe.Pointer(offset)), uintptr(count), 0, 0)
	} else {
		n, _, errno = unix.Syscall6(unix.SYS_SENDFILE, socket, uintptr(f), uintptr(unsafe.Pointer(offset)), uintptr(count), 0, 0)
	}
	return int64(n), errno
}

// isCached is always false before Linux 6.5.
func (f File) isCached(offset, count int64) bool {
	var pages unix.Cachestat_t
	span, size := unix.CachestatRange{Off: uint64(offset), Len: uint64(count)}, int64(os.Getpagesize())
	_, _, errno := unix.RawSyscall6(unix.SYS_CACHESTAT, uintptr(f), uintptr(unsafe.Pointer(&span)), uintptr(unsafe.Pointer(&pages)), 0, 0, 0)
	return errno == 0 && int64(pages.Cache) > (offset+count-1)/size-offset/size
}
