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
	maxIdleLinks = 256
	maxLinkIdle  = time.Minute
	// slowestPeer is the rate, in bytes a second, below which the origin is
	// the better source.
	slowestPeer = 1 << 20
)

// Call sends a request and waits for the first byte of the answer, which may be a heartbeat.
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
		s.unwatch = context.AfterFunc(ctx, l.close)
		if err = l.send(frameRequest, w, p.patience()+atSlowest(len(w))); err == nil {
			_ = l.socket.SetReadDeadline(time.Now().Add(p.patience()))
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

// atSlowest is how long slowestPeer takes to send this many bytes.
func atSlowest(bytes int) time.Duration { return time.Duration(bytes) * time.Second / slowestPeer }

// blame has the peer avoided for a failed call, unless the caller gave up first.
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
	l, err = p.c.newLink(ctx, raw.(*net.TCPConn), tls.Client)
	return l, false, err
}

func (p *Peer) keep(l *link) {
	l.used = time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() != nil {
		l.close()
		return
	}
	p.idle = append(p.idle, l)
	for len(p.idle) > maxIdleLinks || l.used.Sub(p.idle[0].used) > maxLinkIdle {
		p.idle[0].close()
		p.idle = p.idle[1:]
	}
}

func (p *Peer) closeIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.idle {
		l.close()
	}
	p.idle = nil
}
