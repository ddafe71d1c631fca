package front

import (
	"bytes"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"ravencache/internal/socket"
)

const (
	firstBuffer = 2 << 10
	// maxOwnHead is the longest head that is read here; net/http has the rest.
	maxOwnHead = 16 << 10
	// While there are only fewConnections, a plain one may queue megabytes in the kernel, which saves
	// system calls. If more did so and stopped reading, they would use up the host's memory for TCP.
	fewConnections = 128
)

// stream carries HTTP: it is a link, or TLS over one.
type stream interface {
	net.Conn
	CloseWrite() error
}

// Conn is a client's connection.
type Conn struct {
	stream
	link   *link
	secure *tls.Conn // nil for plain HTTP
	server *Server
	ours   atomic.Bool // run has not returned
	idle   atomic.Bool // run is waiting for a request or a TLS handshake

	buffer  []byte
	unread  []byte // within buffer
	request Request
	scratch []byte
	part    socket.FilePart
	broken  bool

	idleSet time.Time // the deadline is moved once a second at most, since that is not free
}

func newConn(s *Server, tcp *net.TCPConn) *Conn {
	c := &Conn{server: s}
	c.link = &link{Conn: socket.New(tcp, &s.buffers, s.limits.SendTimeout.Std()), forget: func() { s.forget(c) }}
	c.stream = c.link
	return c
}

// IsSecure reports that the client has come by TLS.
func (c *Conn) IsSecure() bool { return c.secure != nil }

// Read gives first what was read before the connection was given away.
func (c *Conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.stream.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// run has the connection until it ends or is given away. settings is nil for plain HTTP.
func (c *Conn) run(settings *tls.Config) {
	if c.server.isBalancer(c.link.TCPConn) && !c.readProxyHeader() {
		c.Close()
		return
	}
	if settings != nil || c.server.counters.Connections.Load() > fewConnections {
		c.link.LimitBacklog()
	}
	c.ours.Store(true)
	defer c.ours.Store(false)
	defer func() {
		if fault := recover(); fault != nil { // as net/http does: one request must not end the node
			c.server.log.Sugar().Errorw("panic while serving a hit", "panic", fault)
			c.link.Close()
		}
	}()
	if settings == nil || c.shakeHands(settings) {
		c.serve()
	}
}

func (c *Conn) serve() {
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
			c.server.handoff.pass(c.forHTTP(c))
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
// for one that net/http must read: too long, of another method, or with bare line feeds.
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
			_ = c.SetReadDeadline(time.Now().Add(shutdownGrace))
		}
		err := c.readMore()
		if c.idle.Store(false); err != nil {
			return nil, err
		}
	}
}

// shutdownGrace lets a request that is already on its way be answered at shutdown.
const shutdownGrace = 20 * time.Millisecond

func (c *Conn) wake() {
	if c.idle.Load() {
		_ = c.link.SetReadDeadline(time.Now().Add(shutdownGrace))
	}
}

func (c *Conn) readMore() error {
	c.buffer = append(c.buffer[:0], c.unread...)
	if len(c.buffer) == cap(c.buffer) {
		c.buffer = slices.Grow(c.buffer, max(firstBuffer, len(c.buffer)))
	}
	n, err := c.stream.Read(c.buffer[len(c.buffer):cap(c.buffer)])
	c.unread = c.buffer[:len(c.buffer)+n]
	return err
}
