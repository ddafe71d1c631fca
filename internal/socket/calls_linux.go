package socket

import (
	"io"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"ravencache/internal/rawfile"
)

// These calls go to the kernel without telling the scheduler, since the socket never
// blocks. Package rawfile gives the reason.

const (
	kernelMovesBytes = true
	// maxCopy bounds the time that one call keeps the scheduler waiting.
	maxCopy  = 1 << 20
	pipeSize = 512 << 10
)

func (t *transfer) sendSome(socket uintptr) error {
	switch {
	case len(t.head) > 0 || len(t.body) > 0:
		return t.sendBytes(socket)
	case t.pipe != nil:
		n, errno := splice(uintptr(t.pipe.out), socket, t.pipe.held)
		t.pipe.held -= n
		return outcome(n, errno)
	}
	return t.sendFile(socket)
}

func outcome(n int, errno unix.Errno) error {
	switch {
	case errno != 0:
		return errno
	case n == 0:
		return io.ErrUnexpectedEOF
	}
	return nil
}

func (t *transfer) sendBytes(socket uintptr) error {
	flags := uintptr(unix.MSG_NOSIGNAL)
	if t.afterHead() > int64(len(t.body)) { // the head waits to share a packet with what follows
		flags |= unix.MSG_MORE
	}
	parts := [2]unix.Iovec{{Base: unsafe.SliceData(t.head)}, {Base: unsafe.SliceData(t.body)}}
	parts[0].SetLen(len(t.head))
	parts[1].SetLen(min(len(t.body), maxCopy))
	message := unix.Msghdr{Iov: &parts[0]}
	message.SetIovlen(len(parts))
	n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, socket, uintptr(unsafe.Pointer(&message)), flags)
	if errno != 0 {
		return errno
	}
	ofHead := min(int(n), len(t.head))
	t.head, t.body = t.head[ofHead:], t.body[int(n)-ofHead:]
	return nil
}

func (t *transfer) sendFile(socket uintptr) error {
	var n int64
	var errno unix.Errno
	f := &t.file
	if count := min(f.Length, maxCopy); f.Warm && f.Fresh && f.Offset+count <= rawfile.WarmSpan {
		n, errno = f.File.SendCachedTo(socket, &f.Offset, count)
	} else {
		n, errno = f.File.SendTo(socket, &f.Offset, count, f.Warm)
	}
	if f.Fresh = false; errno == 0 {
		f.Length -= n
	}
	return outcome(int(n), errno)
}

func splice(from, to uintptr, most int) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(unix.SYS_SPLICE, from, 0, to, 0, uintptr(most), unix.SPLICE_F_MOVE|unix.SPLICE_F_NONBLOCK)
	return max(int(n), 0), errno
}

func (r *reception) advance(socket uintptr) bool {
	var errno unix.Errno
	if r.pipe != nil {
		r.n, errno = splice(socket, uintptr(r.pipe.in), r.most)
		r.pipe.held += r.n
	} else {
		var n uintptr
		n, _, errno = unix.RawSyscall(unix.SYS_READ, socket, uintptr(unsafe.Pointer(unsafe.SliceData(r.into))), uintptr(len(r.into)))
		r.n = max(int(n), 0)
	}
	switch {
	case errno == unix.EINTR:
		return r.advance(socket)
	case errno == unix.EAGAIN:
		return false
	case errno != 0:
		r.err = errno
	case r.n == 0:
		r.err = io.EOF
	}
	return true
}

// freeIn is the room in a socket's send buffer, less an eighth for the kernel's own records.
func freeIn(socket uintptr, limited bool) int {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, socket, unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 { // room.burst alone then sets the pace
		return largeSize
	}
	free := int(info[unix.SK_MEMINFO_SNDBUF]) - int(info[unix.SK_MEMINFO_WMEM_QUEUED])
	if free -= free / 8; !limited {
		return free
	}
	var unsent int32
	if info[unix.SK_MEMINFO_WMEM_QUEUED] > 0 {
		_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, socket, unix.SIOCOUTQNSD, uintptr(unsafe.Pointer(&unsent)))
	}
	return min(free, mostUnsent+sealedSize-int(unsent))
}

// limitUnsent leaves a margin above mostUnsent, so that what was read for the room shown still fits.
func limitUnsent(socket uintptr) (done bool) {
	return unix.SetsockoptInt(int(socket), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, mostUnsent+2*sealedSize) == nil
}

// newPipe returns nil if the process has no descriptors to spare.
func newPipe() *Pipe {
	var ends [2]int
	if unix.Pipe2(ends[:], unix.O_CLOEXEC|unix.O_NONBLOCK) != nil {
		return nil
	}
	_, _ = unix.FcntlInt(uintptr(ends[0]), unix.F_SETPIPE_SZ, pipeSize) // a smaller one works too
	p := &Pipe{out: ends[0], in: ends[1]}
	runtime.AddCleanup(p, func(ends [2]int) {
		unix.Close(ends[0])
		unix.Close(ends[1])
	}, ends)
	return p
}
