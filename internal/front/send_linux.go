package front

import (
	"cmp"
	"errors"
	"io"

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
		switch err := t.sendSome(int(socket)); {
		case errors.Is(err, unix.EAGAIN):
			return false
		case err != nil && !errors.Is(err, unix.EINTR):
			t.err = err
			return true
		}
	}
	return true
}

func (t *transfer) sendSome(socket int) (err error) {
	var n int
	switch {
	case t.file == nil:
		n, err = unix.Writev(socket, [][]byte{t.head, t.body})
	case len(t.head) > 0 && t.left > 0: // the head waits to share a packet with the body
		n, err = unix.SendmsgN(socket, t.head, nil, nil, unix.MSG_MORE|unix.MSG_NOSIGNAL)
	case len(t.head) > 0:
		n, err = unix.Write(socket, t.head)
	default:
		if n, err = unix.Sendfile(socket, int(t.file.Fd()), &t.offset, int(t.left)); err == nil && n == 0 {
			return io.ErrUnexpectedEOF
		}
		t.left -= int64(max(n, 0))
		return err
	}
	ofHead := min(max(n, 0), len(t.head))
	t.head, t.body = t.head[ofHead:], t.body[max(n, 0)-ofHead:]
	return err
}
