package socket

import (
	"errors"
	"io"
	"syscall"
)

// ErrCannotSplice means that the next bytes must be read instead.
var ErrCannotSplice = errors.New("these bytes cannot be spliced")

// Splicer is a reader whose bytes may be waiting, unencrypted, in another socket.
type Splicer interface {
	// CanSplice is false if no call of Splice would succeed.
	CanSplice() bool
	// Splice moves some of them, and no more than most, into an empty pipe.
	Splice(into *Pipe, most int) (int, error)
}

// Pipe carries bytes from one socket to another inside the kernel.
type Pipe struct {
	out, in int // descriptors
	held    int
}

// Write puts up to a page into an empty pipe.
func (p *Pipe) Write(b []byte) (int, error) {
	n, err := syscall.Write(p.in, b)
	p.held += max(n, 0)
	return max(n, 0), err
}

// ReadInto is Read, into an empty pipe.
func (c *Conn) ReadInto(p *Pipe, most int) (int, error) {
	c.in = reception{pipe: p, most: most, step: c.in.step}
	return c.receive()
}

// splice sends as much of a source as can be spliced, which may be nothing.
func (c *Conn) splice(from Source) (sent int64, err error) {
	splicer, ok := from.(Splicer)
	if !ok || !splicer.CanSplice() {
		return 0, nil
	}
	pipe := c.buffers.pipes.take(newPipe)
	if pipe == nil {
		return 0, nil
	}
	defer c.buffers.givePipe(pipe)
	for from.Left() > 0 {
		_, readErr := splicer.Splice(pipe, int(min(from.Left(), pipeSize)))
		n, err := c.sendPipe(pipe)
		switch sent += n; {
		case err != nil:
			return sent, err
		case errors.Is(readErr, ErrCannotSplice):
			return sent, nil
		case errors.Is(readErr, io.EOF) && from.Left() > 0:
			return sent, io.ErrUnexpectedEOF
		case readErr != nil && from.Left() > 0:
			return sent, readErr
		}
	}
	return sent, nil
}

func (c *Conn) sendPipe(p *Pipe) (int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.pipe = p
	return c.transmit()
}

// givePipe leaves one that still holds bytes to the collector, which closes it.
func (b *Buffers) givePipe(p *Pipe) {
	if p.held == 0 {
		b.pipes.give(p)
	} else {
		b.pipes.writeOff()
	}
}
