//go:build !linux

package socket

import (
	"errors"
	"io"

	"golang.org/x/sys/unix"
)

const (
	kernelMovesBytes = false
	pipeSize         = 0
)

func (t *transfer) sendSome(socket uintptr) error {
	part := &t.head
	if len(t.head) == 0 {
		part = &t.body
	}
	n, err := unix.Write(int(socket), *part)
	*part = (*part)[max(n, 0):]
	return err
}

func (r *reception) advance(socket uintptr) bool {
	n, err := unix.Read(int(socket), r.into)
	switch {
	case errors.Is(err, unix.EINTR):
		return r.advance(socket)
	case errors.Is(err, unix.EAGAIN):
		return false
	case err != nil:
		r.err = err
	case n == 0:
		r.err = io.EOF
	default:
		r.n = n
	}
	return true
}

// freeIn cannot ask here, so room.burst alone sets the pace.
func freeIn(uintptr, bool) int { return 2 * largeSize }

func limitUnsent(uintptr) bool { return false }

func newPipe() *Pipe { return nil }
