package front

import (
	"net"
	"sync"

	"ravencache/internal/socket"
)

// link is a connection beneath TLS and HTTP.
type link struct {
	*socket.Conn
	forget func()
	closed sync.Once

	// These come of a PROXY header.
	viewer *net.TCPAddr
	early  []byte // read with the header, and not part of it
}

// Read implements net.Conn.
func (l *link) Read(p []byte) (int, error) {
	if len(l.early) == 0 {
		return l.Conn.Read(p)
	}
	n := copy(p, l.early)
	l.early = l.early[n:]
	return n, nil
}

// RemoteAddr is the viewer's address, where a PROXY header has given it.
func (l *link) RemoteAddr() net.Addr {
	if l.viewer != nil {
		return l.viewer
	}
	return l.Conn.RemoteAddr()
}

// Close implements net.Conn.
func (l *link) Close() error {
	err := l.Conn.Close()
	l.closed.Do(l.forget)
	return err
}
