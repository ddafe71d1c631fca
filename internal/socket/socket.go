// Package socket sends over TCP at the least cost, for viewers and for peers.
//
// A Conn lies under TLS or net/http. It gathers their many small writes into few large
// ones (gather.go), reads no more of a body than the kernel will take (copy.go), and lets
// the kernel move bytes that need no encryption (send.go, pipe.go).
package socket

import (
	"cmp"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// Conn is a TCP connection with one reader and any number of writers. A failed write fails
// all later ones.
type Conn struct {
	*net.TCPConn
	raw      syscall.RawConn
	buffers  *Buffers
	patience time.Duration
	born     time.Time

	in reception

	// Most writes never wait, so the runtime is told of a deadline only by those that do.
	deadline atomic.Int64 // since born; 0 for none
	waiting  atomic.Bool

	smallUntil atomic.Int64 // since born; see slowPiece

	mu    sync.Mutex // held while sending
	out   transfer
	batch batch
	room  room
	err   error
}

// New wraps a connection. A write fails once the other side has taken nothing for patience.
func New(tcp *net.TCPConn, buffers *Buffers, patience time.Duration) *Conn {
	c := &Conn{TCPConn: tcp, buffers: buffers, patience: patience, born: time.Now(), room: room{burst: firstBurst}}
	c.raw, _ = tcp.SyscallConn()
	// Each of these would be an allocation if it were made for a call.
	c.in.step, c.out.step = c.in.advance, c.out.advance
	c.out.try = func(socket uintptr) { c.out.advance(socket) }
	c.room.ask = func(socket uintptr) { c.room.free = freeIn(socket, c.room.limited) }
	return c
}

// reception is a read that is under way, into memory or into a pipe.
type reception struct {
	into []byte
	pipe *Pipe
	most int
	n    int
	err  error
	step func(socket uintptr) (done bool)
}

// Read implements net.Conn.
func (c *Conn) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c.in = reception{into: p, step: c.in.step}
	return c.receive()
}

func (c *Conn) receive() (int, error) {
	err := c.raw.Read(c.in.step)
	c.in.into, c.in.pipe = nil, nil
	return c.in.n, cmp.Or(err, c.in.err)
}

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetWriteDeadline bounds waits only: what the kernel takes at once is sent however late it is.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	if t.IsZero() {
		c.deadline.Store(0)
		return nil
	}
	c.deadline.Store(max(int64(t.Sub(c.born)), 1))
	if c.waiting.Load() { // have the waiter look again
		return c.TCPConn.SetWriteDeadline(c.born)
	}
	return nil
}

// looksInPatience is how often a wait looks for progress. The kernel itself wakes a
// writer only when a third of its buffer is free, which can take a slow viewer longer.
const looksInPatience = 4

// await calls step whenever the socket may have room, until it reports that it is done.
func (c *Conn) await(step func(socket uintptr) (done bool)) error {
	c.waiting.Store(true)
	defer c.waiting.Store(false)
	seen, moved := c.progress(), time.Now()
	for {
		deadline := c.deadline.Load()
		look := time.Now().Add(c.patience / looksInPatience)
		if deadline != 0 && c.born.Add(time.Duration(deadline)).Before(look) {
			look = c.born.Add(time.Duration(deadline))
		}
		if _ = c.TCPConn.SetWriteDeadline(look); c.deadline.Load() != deadline {
			continue
		}
		err := c.raw.Write(step)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if now := c.progress(); now != seen {
			seen, moved = now, time.Now()
		}
		deadline = c.deadline.Load()
		if time.Since(moved) >= c.patience || deadline != 0 && time.Since(c.born) >= time.Duration(deadline) {
			return err
		}
	}
}

// progress changes when the other side takes something.
type progress struct {
	unsent int64
	free   int
}

func (c *Conn) progress() progress {
	c.measureRoom()
	return progress{c.out.remaining(), c.room.free}
}
