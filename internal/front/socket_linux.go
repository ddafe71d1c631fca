package front

import (
	"cmp"
	"errors"
	"io"
	"unsafe"

	"golang.org/x/sys/unix"
)

func (c *Conn) push() error {
	if c.out.step == nil {
		c.out.step = c.out.advance
	}
	err := c.raw.Write(c.out.step)
	return cmp.Or(err, c.out.err)
}

// advance sends until the socket is full, and reports whether the transfer is over.
func (t *transfer) advance(socket uintptr) bool {
	for t.remaining() > 0 {
		switch err := t.sendSome(socket); {
		case errors.Is(err, unix.EAGAIN):
			t.checked = false
			return false
		case err != nil && !errors.Is(err, unix.EINTR):
			t.err = err
			return true
		}
	}
	return true
}

// The calls below go to the kernel without telling the scheduler, since the
// socket never blocks. Package rawfile gives the reason.

// maxCopy bounds the time that one such call keeps the scheduler waiting.
const maxCopy = 1 << 20

func (t *transfer) sendSome(socket uintptr) error {
	if len(t.head) == 0 && len(t.body) == 0 {
		return t.sendFile(socket)
	}
	flags := uintptr(unix.MSG_NOSIGNAL)
	if t.left > 0 { // the head waits to share a packet with the file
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
	if count := min(t.left, maxCopy); t.checked {
		n, errno = t.file.SendCachedTo(socket, &t.offset, count)
	} else {
		n, errno = t.file.SendTo(socket, &t.offset, count, t.warm)
	}
	t.checked = false
	switch {
	case errno != 0:
		return errno
	case n == 0:
		return io.ErrUnexpectedEOF
	}
	t.left -= n
	return nil
}

// receive is Read, behind the scheduler's back.
func (c *Conn) receive(p []byte) (int, error) {
	if c.in.step == nil {
		c.in.step = c.in.advance
	}
	c.in.into, c.in.n, c.in.err = p, 0, nil
	err := c.raw.Read(c.in.step)
	return c.in.n, cmp.Or(err, c.in.err)
}

func (r *reception) advance(socket uintptr) bool {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, socket, uintptr(unsafe.Pointer(unsafe.SliceData(r.into))), uintptr(len(r.into)))
	switch {
	case errno == unix.EINTR:
		return r.advance(socket)
	case errno == unix.EAGAIN:
		return false
	case errno != 0:
		r.err = errno
	case n == 0:
		r.err = io.EOF
	default:
		r.n = int(n)
	}
	return true
}
