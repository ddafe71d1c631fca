package front

import (
	"net"
	"sync"
)

// desk is the listener from which net/http takes the connections given to it.
type desk struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (d *desk) pass(c net.Conn) {
	select {
	case d.conns <- c:
	case <-d.closed:
		c.Close()
	}
}

func (d *desk) Accept() (net.Conn, error) {
	select {
	case c := <-d.conns:
		return c, nil
	case <-d.closed:
		return nil, net.ErrClosed
	}
}

func (d *desk) Close() error {
	d.once.Do(func() { close(d.closed) })
	return nil
}

func (d *desk) Addr() net.Addr { return &net.TCPAddr{} }
