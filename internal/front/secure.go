package front

import (
	"crypto/tls"
	"io"
	"net"
	"time"
)

// shakeHands reports whether the connection is to be served here. One that has agreed
// on HTTP/2 goes to net/http, and so does a failed one, which net/http logs and answers.
func (c *Conn) shakeHands(settings *tls.Config) (stays bool) {
	c.secure = tls.Server(c.link, settings)
	c.stream = c.secure
	_ = c.SetDeadline(time.Now().Add(c.server.limits.HeaderTimeout.Std()))
	c.idle.Store(true)
	err := c.secure.Handshake()
	c.idle.Store(false)
	_ = c.SetDeadline(time.Time{})
	if err == nil && c.secure.ConnectionState().NegotiatedProtocol != "h2" {
		return true
	}
	c.server.handoff.pass(c.secure)
	return false
}

// httpConn is what net/http gets of an HTTP/1 connection.
type httpConn interface {
	stream
	ReadFrom(r io.Reader) (int64, error)
}

// overTLS shows net/http that a connection has TLS beneath it.
type overTLS struct {
	httpConn
	beneath *tls.Conn
}

func (s overTLS) ConnectionState() tls.ConnectionState { return s.beneath.ConnectionState() }

func (c *Conn) forHTTP(b httpConn) net.Conn {
	if c.secure == nil {
		return b
	}
	return overTLS{b, c.secure}
}
