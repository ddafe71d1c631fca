package front

import (
	"bytes"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	firstBuffer = 2 << 10
	// maxOwnHead is the longest head that is read here; net/http has the rest.
	maxOwnHead = 16 << 10
)

// Conn is a client's connection.
type Conn struct {
	*net.TCPConn
	server *Server
	raw    syscall.RawConn
	viewer *net.TCPAddr // from a PROXY header
	closed sync.Once
	ours   atomic.Bool // serve is running
	idle   atomic.Bool // and is waiting for a request

	buffer  []byte
	unread  []byte // within buffer
	request Request
	scratch []byte
	in      reception
	out     transfer
	broken  bool

	// Deadlines are moved once a second at most, since that is not free.
	idleSet, sendSet time.Time
}

func newConn(s *Server, tcp *net.TCPConn) *Conn {
	c := &Conn{TCPConn: tcp, server: s}
	c.raw, _ = tcp.SyscallConn()
	return c
}

// Close implements net.Conn.
func (c *Conn) Close() error {
	err := c.TCPConn.Close()
	c.closed.Do(func() { c.server.forget(c) })
	return err
}

// Read gives first what was read before the connection was given away.
func (c *Conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.TCPConn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// Scratch is an empty buffer for a response's head.
func (c *Conn) Scratch() []byte { return c.scratch[:0] }

func (c *Conn) serve() {
	c.ours.Store(true)
	defer c.ours.Store(false)
	defer func() {
		if fault := recover(); fault != nil { // as net/http does: one request must not end the node
			c.server.log.Sugar().Errorw("panic while serving a hit", "panic", fault)
			c.Close()
		}
	}()
	c.request.Header = http.Header{}
	c.request.Client, _, _ = net.SplitHostPort(c.RemoteAddr().String())
	for first := true; !c.broken; first = false {
		head, err := c.readHead(first)
		if err != nil {
			break
		}
		kind := c.request.parse(head)
		if kind == foreign {
			_ = c.SetDeadline(time.Time{})
			c.server.desk.pass(c)
			return
		}
		c.unread = c.unread[len(head):]
		if kind == bodiless || c.server.stopping.Load() || !c.server.handler.ServeHit(c, &c.request) {
			c.broken = !c.lend(head)
		}
	}
	c.Close()
}

// readHead waits for a request's head and leaves it in unread. It returns nil
// for one that is too long, or whose lines end oddly.
func (c *Conn) readHead(first bool) ([]byte, error) {
	limits := &c.server.limits
	for started, scanned := false, 0; ; {
		if end := bytes.Index(c.unread[scanned:], []byte("\n\r\n")); end >= 0 {
			return c.unread[:scanned+end+3], nil
		}
		if len(c.unread) >= maxOwnHead || bytes.Contains(c.unread[scanned:], []byte("\n\n")) || !mayBeOurs(c.unread) {
			return nil, nil
		}
		scanned = max(0, len(c.unread)-2)
		switch now := time.Now(); {
		case started:
		case len(c.unread) > 0 || first:
			started, c.idleSet = true, time.Time{}
			_ = c.SetReadDeadline(now.Add(limits.HeaderTimeout.Std()))
		case now.Sub(c.idleSet) > time.Second:
			c.idleSet = now
			_ = c.SetReadDeadline(now.Add(limits.IdleTimeout.Std() + time.Second))
		}
		if c.idle.Store(len(c.unread) == 0); len(c.unread) == 0 && c.server.stopping.Load() {
			_ = c.SetReadDeadline(time.Now().Add(lastCall))
		}
		err := c.readMore()
		if c.idle.Store(false); err != nil {
			return nil, err
		}
	}
}

// lastCall lets a request that is already on its way be answered at shutdown.
const lastCall = 20 * time.Millisecond

func (c *Conn) wake() {
	if c.idle.Load() {
		_ = c.SetReadDeadline(time.Now().Add(lastCall))
	}
}

func (c *Conn) readMore() error {
	c.buffer = append(c.buffer[:0], c.unread...)
	if len(c.buffer) == cap(c.buffer) {
		c.buffer = slices.Grow(c.buffer, max(firstBuffer, len(c.buffer)))
	}
	n, err := c.receive(c.buffer[len(c.buffer):cap(c.buffer)])
	c.unread = c.buffer[:len(c.buffer)+n]
	return err
}
