package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"ravencache/internal/pause"
	"ravencache/internal/wire"
)

const (
	methodPing    = "ping"
	methodCatalog = "catalog"

	maxPeerConnections = 16384
	handshakeTime      = 5 * time.Second
	sendPatience       = 10 * time.Second
	maxDataFrame       = 256 << 10
)

// Handler answers a call. An error reaches the caller as a Failure.
type Handler func(ctx context.Context, call *Call) error

// Handle registers a method, before Start.
func (c *Cluster) Handle(method string, h Handler) { c.handlers[method] = h }

// OnProbe registers, before Start, what this node tells the peers that avoid it. They
// go on avoiding it while trouble returns an error. trouble must not block.
func (c *Cluster) OnProbe(trouble func() error) {
	c.Handle(methodPing, func(context.Context, *Call) error { return trouble() })
}

// Call is a peer's request and the way to answer it.
type Call struct {
	From    string
	Request []byte

	link      *link
	interval  time.Duration
	cancel    context.CancelFunc
	gathering bool

	mu        sync.Mutex
	heartbeat *time.Timer
	waiting   func() bool
	err       error
}

// Message sends one message.
func (c *Call) Message(message []byte) error { return c.send(frameMessage, message) }

// Write sends data at once.
func (c *Call) Write(p []byte) (int, error) { return c.sendAll(frameData, p) }

func (c *Call) sendAll(kind byte, p []byte) (int, error) {
	for sent := 0; sent < len(p); sent += maxDataFrame {
		if err := c.send(kind, p[sent:min(len(p), sent+maxDataFrame)]); err != nil {
			return sent, err
		}
	}
	return len(p), nil
}

// KeepAlive sends heartbeats for the rest of the call, whatever the handler does. The
// caller must then bound the call itself. Prefer KeepAliveWhile.
func (c *Call) KeepAlive() { c.KeepAliveWhile(func() bool { return true }) }

// KeepAliveWhile sends heartbeats whenever waiting reports that the handler waits for
// something outside this node, such as the origin or an encoder. A handler that is held
// up by anything else falls silent, and its caller gives up after cluster.peer_timeout.
// waiting is called from another goroutine, and replaces an earlier one.
func (c *Call) KeepAliveWhile(waiting func() bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiting = waiting; c.heartbeat == nil {
		c.heartbeat = time.AfterFunc(c.interval, c.beat)
	}
}

func (c *Call) beat() {
	c.mu.Lock()
	waiting := c.waiting
	c.mu.Unlock()
	if waiting() {
		_ = c.send(frameHeartbeat, nil)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		c.heartbeat.Reset(c.interval / 4) // it may only be between two waits
	}
}

var errCallOver = errors.New("the call is over")

func (c *Call) send(kind byte, payload []byte) error {
	return c.sendBy(func(l *link) error {
		err := l.send(kind, payload, sendPatience+atSlowest(len(payload)))
		if err == nil && (kind == frameEnd || kind == frameFailure) {
			return errCallOver
		}
		return err
	})
}

// sendBy gives one frame the link to itself. The first error ends the call.
func (c *Call) sendBy(write func(*link) error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return c.err
	}
	if c.err = write(c.link); c.err != nil {
		c.cancel()
	} else if c.heartbeat != nil {
		c.heartbeat.Reset(c.interval)
	}
	return c.err
}

// end sends the last frame, and returns nil if the link can carry another call.
func (c *Call) end(failure error) (err error) {
	if failure != nil {
		err = c.send(frameFailure, []byte(failure.Error()))
	} else {
		err = c.send(frameEnd, nil)
	}
	if flushed := c.flush(); errors.Is(err, errCallOver) {
		return flushed
	}
	return err
}

func (c *Cluster) accept() {
	places := semaphore.NewWeighted(maxPeerConnections)
	for places.Acquire(c.ctx, 1) == nil {
		raw, err := c.listener.Accept()
		if err != nil {
			places.Release(1)
			pause.For(c.ctx, 50*time.Millisecond)
			continue
		}
		c.workers.Go(func() {
			defer places.Release(1)
			c.serve(raw.(*net.TCPConn))
		})
	}
}

func (c *Cluster) serve(raw *net.TCPConn) {
	defer raw.Close()
	defer context.AfterFunc(c.ctx, func() { raw.Close() })()
	ctx, cancel := context.WithTimeout(c.ctx, handshakeTime)
	l, err := c.newLink(ctx, raw, tls.Server)
	if cancel(); err != nil {
		if errors.Is(err, errWrongSecret) {
			c.wrongSecret(raw.RemoteAddr().String())
		}
		return
	}
	for c.answer(l) == nil {
		continue
	}
}

func (c *Cluster) answer(l *link) error {
	_ = l.socket.SetReadDeadline(time.Now().Add(2 * maxLinkIdle))
	method, call, err := readRequest(l.in)
	if err != nil {
		return err
	}
	c.answering.Add(1)
	defer c.answering.Add(-1)
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	call.link, call.cancel = l, cancel
	if handler, ok := c.handlers[method]; ok {
		err = handler(ctx, call)
	} else {
		err = fmt.Errorf("unknown method %q", method)
	}
	return call.end(err)
}

func readRequest(in io.Reader) (method string, call *Call, err error) {
	kind, length, err := readFrameHeader(in)
	if err != nil {
		return "", nil, err
	}
	if kind != frameRequest {
		return "", nil, errOutOfTurn
	}
	payload, err := io.ReadAll(io.LimitReader(in, int64(length)))
	if err != nil {
		return "", nil, err
	}
	r := wire.NewReader(payload)
	method = r.Text()
	call = &Call{From: r.Text(), interval: max(time.Duration(r.Int())/4, 10*time.Millisecond), Request: []byte(r.Text())}
	return method, call, r.Err()
}
