package front

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// lentConn is a connection as net/http has it for one request: it reads that
// request's head and never a byte of the next.
type lentConn struct {
	stream
	owner    *Conn
	head     []byte
	handler  http.HandlerFunc // nil for the server's own
	answered atomic.Bool      // net/http has finished, and would take another request

	interrupt chan struct{}
	returned  chan struct{}
	once      sync.Once
}

// lend has net/http answer one request, and reports whether the connection can
// carry another.
func (c *Conn) lend(head []byte) bool {
	l := &lentConn{
		stream: c.stream, owner: c, head: bytes.Clone(head), handler: c.request.Continue,
		interrupt: make(chan struct{}, 1), returned: make(chan struct{}),
	}
	c.request.Continue = nil
	c.server.handoff.pass(c.forHTTP(l))
	<-l.returned
	c.idleSet = time.Time{}
	_ = c.SetWriteDeadline(time.Time{})
	return l.answered.Load()
}

// Read after the head is net/http watching for the client to hang up. Bytes
// that come meanwhile are kept for the owner.
func (l *lentConn) Read(p []byte) (int, error) {
	if len(l.head) > 0 {
		n := copy(p, l.head)
		l.head = l.head[n:]
		return n, nil
	}
	if l.answered.Load() {
		return 0, io.EOF
	}
	for len(l.owner.unread) < maxOwnHead {
		if err := l.owner.readMore(); err != nil {
			return 0, err
		}
	}
	select {
	case <-l.interrupt:
	case <-l.returned:
	}
	return 0, os.ErrDeadlineExceeded
}

// SetReadDeadline with a time long past is how net/http ends that watch.
func (l *lentConn) SetReadDeadline(t time.Time) error {
	if !t.IsZero() && t.Unix() < 1e6 {
		select {
		case l.interrupt <- struct{}{}:
		default:
		}
	}
	return l.stream.SetReadDeadline(t)
}

// ReadFrom implements io.ReaderFrom.
func (l *lentConn) ReadFrom(r io.Reader) (int64, error) { return l.owner.ReadFrom(r) }

// Close returns the connection to its owner.
func (l *lentConn) Close() error {
	l.once.Do(func() { close(l.returned) })
	return nil
}
