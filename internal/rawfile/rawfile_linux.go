package rawfile

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// resolveCached makes openat2 fail rather than read a directory (Linux 5.12).
	resolveCached = 0x20
	// noAccessTime keeps a read from waiting for the file system's journal.
	noAccessTime = unix.O_NOATIME
)

// FileSystem tells what the file lies on. It may block.
func (f File) FileSystem() FileSystem {
	var info unix.Statfs_t
	if unix.Fstatfs(int(f), &info) != nil {
		return Opaque
	}
	switch uint32(info.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		if _, errno := f.cachedPages(0, 1); errno == 0 { // Linux 6.5
			return Transparent
		}
		return Local
	case unix.OVERLAYFS_SUPER_MAGIC: // the pages belong to the layer below
		return Local
	}
	return Opaque
}

// OpenCached opens a file for reading if the kernel has its path at hand.
func OpenCached(path string) (File, bool) {
	name, err := unix.BytePtrFromString(path)
	if err != nil {
		return 0, false
	}
	// Without O_NONBLOCK it would wait for another process's lease.
	how, here := unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK | noAccessTime, Resolve: resolveCached}, unix.AT_FDCWD
	fd, _, errno := unix.RawSyscall6(unix.SYS_OPENAT2, uintptr(here), uintptr(unsafe.Pointer(name)), uintptr(unsafe.Pointer(&how)), unix.SizeofOpenHow, 0, 0)
	return File(fd), errno == 0
}

// StatCached is Stat. A local file system keeps an open file's inode in RAM.
func (f File) StatCached() (size, modified int64, err error) {
	var info unix.Stat_t
	if _, _, errno := unix.RawSyscall(unix.SYS_FSTAT, uintptr(f), uintptr(unsafe.Pointer(&info)), 0); errno != 0 {
		err = errno
	}
	return describe(&info, err)
}

// IsCached reports that the page cache has every page of a range. It also counts
// pages that the disk is still filling.
func (f File) IsCached(offset, count int64) bool {
	size := int64(os.Getpagesize())
	pages, errno := f.cachedPages(offset, count)
	return errno == 0 && pages > (offset+count-1)/size-offset/size
}

func (f File) cachedPages(offset, count int64) (int64, unix.Errno) {
	var pages unix.Cachestat_t
	span := unix.CachestatRange{Off: uint64(offset), Len: uint64(count)}
	_, _, errno := unix.RawSyscall6(unix.SYS_CACHESTAT, uintptr(f), uintptr(unsafe.Pointer(&span)), uintptr(unsafe.Pointer(&pages)), 0, 0, 0)
	return int64(pages.Cache), errno
}

// ReadCached reads nothing unless the page cache has the whole range. RWF_NOWAIT
// alone may start a read, which waits when the disk's queue is full.
func (f File) ReadCached(p []byte, offset int64) int {
	if !f.IsCached(offset, int64(len(p))) {
		return 0
	}
	part := unix.Iovec{Base: unsafe.SliceData(p)}
	part.SetLen(len(p))
	n, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, uintptr(f), uintptr(unsafe.Pointer(&part)), 1, uintptr(offset), 0, unix.RWF_NOWAIT)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// ReadNoWait reads as much as the page cache has, by an ordinary call.
func (f File) ReadNoWait(p []byte, offset int64) int {
	n, _ := unix.Preadv2(int(f), [][]byte{p}, offset, unix.RWF_NOWAIT)
	return max(n, 0)
}

// SendTo is sendfile to a socket that does not block. warm says that nothing is
// reading the file from the disk, so that a cached page is a complete one.
func (f File) SendTo(socket uintptr, offset *int64, count int64, warm bool) (int64, unix.Errno) {
	if warm && f.IsCached(*offset, count) {
		return f.SendCachedTo(socket, offset, count)
	}
	n, _, errno := unix.Syscall6(unix.SYS_SENDFILE, socket, uintptr(f), uintptr(unsafe.Pointer(offset)), uintptr(count), 0, 0)
	return int64(n), errno
}

// SendCachedTo is SendTo for a range that the caller has found warm and cached, and has not waited since.
func (f File) SendCachedTo(socket uintptr, offset *int64, count int64) (int64, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDFILE, socket, uintptr(f), uintptr(unsafe.Pointer(offset)), uintptr(count), 0, 0)
	return int64(n), errno
}
