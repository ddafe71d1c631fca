// Package front accepts players' connections.
//
// net/http costs more for a request than a hit itself does, and writes twice.
// So on HTTP/1.1, plain or over TLS, this package reads each request head first, and offers
// the strictly well-formed GETs to the handler as hits. For a miss, a HEAD or an OPTIONS
// it lends the connection to net/http for that one request. Any other request gives the
// connection to net/http for good. HTTP/2 goes to net/http after the handshake.
package front

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/socket"
	"ravencache/internal/stats"
)

const (
	maxHeaderBytes = 64 << 10
	maxStreams     = 128
	tooMany        = "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nConnection: close\r\nContent-Length: 33\r\n\r\nravencache: too many connections\n"
)

// Handler answers requests.
type Handler interface {
	http.Handler
	// ServeHit answers on the connection, or writes nothing and returns false.
	// It must not keep the request or its header.
	ServeHit(c *Conn, r *Request) bool
}

// Server serves any number of listeners.
type Server struct {
	handler  Handler
	limits   config.Server
	counters *stats.Counters
	log      *zap.Logger
	http     *http.Server
	handoff  handoff
	buffers  socket.Buffers

	balancers atomic.Pointer[config.Networks]
	stopping  atomic.Bool
	accepting sync.WaitGroup
	serving   sync.WaitGroup
	mu        sync.Mutex
	listeners []net.Listener
	conns     map[*Conn]struct{}
}

// NewServer makes a server with no listener yet.
func NewServer(h Handler, limits config.Server, counters *stats.Counters, log *zap.Logger) *Server {
	s := &Server{
		handler: h, limits: limits, counters: counters, log: log, conns: map[*Conn]struct{}{},
		handoff: handoff{conns: make(chan net.Conn), closed: make(chan struct{})},
	}
	errorLog, _ := zap.NewStdLogAt(log, zap.DebugLevel)
	s.http = &http.Server{
		Handler: http.HandlerFunc(s.serveHTTP), ErrorLog: errorLog, MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: limits.HeaderTimeout.Std(), IdleTimeout: limits.IdleTimeout.Std(),
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, carrierKey{}, carrierOf(c))
		},
		ConnState: func(c net.Conn, state http.ConnState) {
			if l := carrierOf(c).lent; l != nil && state == http.StateIdle {
				l.answered.Store(true)
			}
		},
	}
	s.accepting.Go(func() { _ = s.http.Serve(&s.handoff) })
	return s
}

// carrier is the connection beneath a request that net/http has read.
type carrier struct {
	link *link
	lent *lentConn // nil if the connection was given away
}

type carrierKey struct{}

func carrierOf(conn net.Conn) carrier {
	switch c := conn.(type) {
	case *tls.Conn:
		return carrier{link: c.NetConn().(*link)}
	case overTLS:
		return carrierOf(c.httpConn)
	case *lentConn:
		return carrier{c.owner.link, c}
	}
	return carrier{link: conn.(*Conn).link}
}

// SocketOf is the socket beneath a request, or nil if it has come through another server.
func SocketOf(r *http.Request) *socket.Conn {
	if by, ok := r.Context().Value(carrierKey{}).(carrier); ok {
		return by.link.Conn
	}
	return nil
}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	if s.stopping.Load() { // or a busy client would stay until it is cut
		w.Header().Set("Connection", "close")
	}
	switch by := r.Context().Value(carrierKey{}).(carrier); {
	case by.lent != nil && by.lent.handler != nil:
		by.lent.handler(w, r)
	case !r.ProtoAtLeast(1, 1):
		s.serveHTTP10(w, r, by.link.TCPConn)
	default:
		s.handler.ServeHTTP(w, r)
	}
}

// serveHTTP10 resets the connection unless the handler returns, even if the process
// dies. Such a client takes an orderly close for the end of the body.
func (s *Server) serveHTTP10(w http.ResponseWriter, r *http.Request, conn *net.TCPConn) {
	_ = conn.SetLinger(0)
	returned := false
	defer func() {
		if returned {
			_ = conn.SetLinger(-1)
		} else {
			conn.Close() // before TLS can send close_notify
		}
	}()
	s.handler.ServeHTTP(w, r)
	returned = true
}

// Serve starts to accept from l, with TLS unless secure is nil.
func (s *Server) Serve(l net.Listener, secure *tls.Config) {
	s.mu.Lock()
	s.listeners = append(s.listeners, l)
	s.mu.Unlock()
	s.accepting.Go(func() {
		for {
			raw, err := l.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				s.log.Warn("cannot accept a connection", zap.Error(err))
				time.Sleep(500 * time.Millisecond)
			default:
				s.take(raw.(*net.TCPConn), secure)
			}
		}
	})
}

func (s *Server) take(raw *net.TCPConn, secure *tls.Config) {
	if s.counters.Connections.Load() >= int64(s.limits.MaxConnections) {
		s.counters.RefusedConnections.Add(1)
		if secure == nil {
			_, _ = io.WriteString(raw, tooMany)
			_ = raw.CloseWrite()
		}
		raw.Close()
		return
	}
	c := newConn(s, raw)
	s.mu.Lock()
	s.conns[c] = struct{}{}
	s.mu.Unlock()
	s.counters.Connections.Add(1)
	s.serving.Add(1)
	go c.run(secure)
}

func (s *Server) forget(c *Conn) {
	s.mu.Lock()
	delete(s.conns, c)
	s.mu.Unlock()
	s.counters.Connections.Add(-1)
	s.serving.Done()
}

// Shutdown stops accepting and lets the requests under way finish. What is left
// when ctx ends is cut.
func (s *Server) Shutdown(ctx context.Context) {
	s.stopping.Store(true)
	s.mu.Lock()
	for _, l := range s.listeners {
		l.Close()
	}
	s.mu.Unlock()
	// net/http goes on a little longer, for the requests that have been read.
	s.each(func(c *Conn) { c.wake() })
	for s.busy() && ctx.Err() == nil {
		time.Sleep(5 * time.Millisecond)
	}
	_ = s.http.Shutdown(ctx)
	s.http.Close()
	s.accepting.Wait()
	s.each(func(c *Conn) { c.link.TCPConn.Close() })
	s.serving.Wait()
}

func (s *Server) each(f func(*Conn)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		f(c)
	}
}

func (s *Server) busy() (busy bool) {
	s.each(func(c *Conn) { busy = busy || c.ours.Load() })
	return busy
}
