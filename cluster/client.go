package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"ravencache/internal/wire"
)

const (
	maxIdleLinks = 64
	maxLinkIdle  = time.Minute
	// slowestPeer is the rate, in bytes a second, below which the origin is
	// the better source.
	slowestPeer = 1 << 20
)

// Failure is an error that a healthy peer reported.
type Failure string

func (f Failure) Error() string { return "the peer says: " + string(f) }

// Stream is a peer's answer. Any fault of the peer or the network, and any
// silence of cluster.peer_timeout, fails it and gets the peer avoided.
type Stream struct {
	peer    *Peer
	link    *link
	ctx     context.Context
	unwatch func() bool

	kind      byte // of the frame being read
	left      int
	allowance time.Duration // for reading payloads; it grows with what arrives
	err       error
}

// Call sends a request and waits for the first sign of life.
func (p *Peer) Call(ctx context.Context, method string, request []byte) (*Stream, error) {
	var w wire.Writer
	w.String(method)
	w.String(p.c.o.Name)
	w.Int(int64(p.patience()))
	w.String(string(request))
	for {
		l, reused, err := p.connect(ctx)
		if err != nil {
			return nil, p.blame(ctx, err)
		}
		s := &Stream{peer: p, link: l, ctx: ctx, allowance: p.patience()}
		s.unwatch = context.AfterFunc(ctx, func() { l.conn.Close() })
		if err = l.send(frameRequest, w, p.patience()+atSlowest(len(w))); err == nil {
			_ = l.conn.SetReadDeadline(time.Now().Add(p.patience()))
			_, err = l.in.Peek(1)
		}
		if err == nil {
			return s, nil
		}
		s.Close()
		// An idle connection may have been closed at the other end.
		if !reused || errors.Is(err, os.ErrDeadlineExceeded) || ctx.Err() != nil {
			return nil, p.blame(ctx, err)
		}
		p.closeIdle()
	}
}

// Ask makes a call whose whole answer is at most one message.
func (p *Peer) Ask(ctx context.Context, method string, request []byte) ([]byte, error) {
	s, err := p.Call(ctx, method, request)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	message, err := s.Message()
	if err == nil {
		_, err = s.Message()
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return message, err
}

func (p *Peer) patience() time.Duration { return p.c.o.Config.PeerTimeout.Std() }

func atSlowest(bytes int) time.Duration { return time.Duration(bytes) * time.Second / slowestPeer }

func (p *Peer) blame(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if errors.Is(err, io.EOF) { // never to be taken for the end of a body
		err = io.ErrUnexpectedEOF
	}
	p.Avoid(err)
	return fmt.Errorf("peer %s: %w", p.Name, err)
}

func (p *Peer) connect(ctx context.Context) (l *link, reused bool, err error) {
	p.mu.Lock()
	if n := len(p.idle); n > 0 {
		l, p.idle = p.idle[n-1], p.idle[:n-1]
	}
	p.mu.Unlock()
	if l != nil {
		return l, true, nil
	}
	ctx, cancel := context.WithTimeout(ctx, p.patience())
	defer cancel()
	began := time.Now()
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", p.Address)
	if err != nil {
		return nil, false, err
	}
	p.measured(time.Since(began))
	conn := tls.Client(raw, p.c.secure)
	if err := conn.HandshakeContext(ctx); err != nil {
		raw.Close()
		return nil, false, err
	}
	return newLink(abruptConn{conn, raw}), false, nil
}

// abruptConn closes without TLS's farewell, which can block on a frozen peer.
// Frames say where a call ends.
type abruptConn struct {
	*tls.Conn
	raw net.Conn
}

func (c abruptConn) Close() error { return c.raw.Close() }

func (p *Peer) keep(l *link) {
	l.used = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		l.conn.Close()
		return
	}
	p.idle = append(p.idle, l)
	for len(p.idle) > maxIdleLinks || l.used.Sub(p.idle[0].used) > maxLinkIdle {
		p.idle[0].conn.Close()
		p.idle = p.idle[1:]
	}
}

func (p *Peer) closeIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.idle {
		l.conn.Close()
	}
	p.idle = nil
}

// advance moves to a frame with something to read, or sets s.err.
func (s *Stream) advance() {
	for s.err == nil && s.left == 0 {
		_ = s.link.conn.SetReadDeadline(time.Now().Add(s.peer.patience()))
		var err error
		if s.kind, s.left, err = readFrameHeader(s.link.in); err != nil {
			s.err = s.peer.blame(s.ctx, err)
			return
		}
		switch s.kind {
		case frameMessage:
			return
		case frameData:
		case frameEnd:
			s.err = io.EOF
		case frameFailure:
			if text := s.payload(); s.err == nil {
				s.err = Failure(text)
			}
		default: // a heartbeat, or a kind that a later release added
			s.payload()
		}
	}
}

func (s *Stream) payload() []byte {
	all := make([]byte, s.left)
	for got := 0; got < len(all) && s.err == nil; {
		got += s.take(all[got:])
	}
	return all
}

func (s *Stream) take(p []byte) int {
	began := time.Now()
	_ = s.link.conn.SetReadDeadline(began.Add(min(s.peer.patience(), s.allowance)))
	n, err := s.link.in.Read(p[:min(len(p), s.left)])
	s.left -= n
	s.allowance += atSlowest(n) - time.Since(began)
	if err != nil {
		s.err = s.peer.blame(s.ctx, err)
	}
	return n
}

var errOutOfTurn = errors.New("a frame out of turn")

func (s *Stream) expect(kind byte) bool {
	if s.advance(); s.err == nil && s.kind != kind {
		s.err = s.peer.blame(s.ctx, errOutOfTurn)
	}
	return s.err == nil
}

// Message reads the next message, or gives io.EOF at the end.
func (s *Stream) Message() ([]byte, error) {
	if !s.expect(frameMessage) {
		return nil, s.err
	}
	return s.payload(), s.err
}

// Read reads data. io.EOF means that the peer sent all of it.
func (s *Stream) Read(p []byte) (int, error) {
	if !s.expect(frameData) {
		return 0, s.err
	}
	return s.take(p), s.err
}

// Close ends the call. The connection is kept if the answer was read to its end.
func (s *Stream) Close() error {
	if s.link == nil {
		return nil
	}
	if s.unwatch() && s.left == 0 && (s.kind == frameEnd || s.kind == frameFailure) {
		s.peer.keep(s.link)
	} else {
		s.link.conn.Close()
	}
	s.link, s.err = nil, net.ErrClosed
	return nil
}
