package proxy

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"ravencache/internal/front"
	"ravencache/internal/origin"
	"ravencache/internal/socket"
	"ravencache/proxy/internal/body"
)

func arrivalByHTTP(in *http.Request) arrival {
	a := arrival{ctx: in.Context(), method: in.Method, target: in.RequestURI, host: in.Host, header: in.Header, secure: in.TLS != nil}
	if !strings.HasPrefix(a.target, "/") { // the absolute form names no host that is contacted
		a.target = in.URL.RequestURI()
	}
	a.client, _, _ = net.SplitHostPort(in.RemoteAddr)
	a.local, _ = in.Context().Value(http.LocalAddrContextKey).(net.Addr)
	return a
}

// httpTransport sends through net/http. It gives each write, and each read of an
// upload, the send timeout.
type httpTransport struct {
	w        http.ResponseWriter
	control  *http.ResponseController
	socket   *socket.Conn // nil under another server than the node's own
	isHTTP2  bool
	patience time.Duration

	sent      int64
	gathering bool
	deadline  time.Time

	mu    sync.Mutex
	begun bool // the final head has been written
}

// attachHTTP gives r the client's context, its upload and a way to its 1xx responses.
func attachHTTP(w http.ResponseWriter, in *http.Request, r *request) *httpTransport {
	t := &httpTransport{
		w: w, control: http.NewResponseController(w), socket: front.SocketOf(in),
		isHTTP2: in.ProtoMajor == 2, patience: r.Server.SendTimeout.Std(),
	}
	r.ctx = in.Context()
	if r.uploadLength = in.ContentLength; r.uploadLength != 0 {
		r.upload = body.WithReader(in.Body, uploadReader{in.Body, t})
	}
	if in.ProtoAtLeast(1, 1) { // RFC 9110 section 15.2
		r.onInterim = t.sendInterim
	}
	return t
}

func (t *httpTransport) sendInterim(interim origin.Interim) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.begun {
		return
	}
	h := t.w.Header()
	earlier := h.Clone()
	clear(h)
	maps.Copy(h, interim.Header)
	t.beginWrite()
	t.w.WriteHeader(interim.Status)
	t.endWrites()
	clear(h)
	maps.Copy(h, earlier)
}

// endInterims must be called before the handler returns, since they come from another goroutine.
func (t *httpTransport) endInterims() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.begun = true
}

func (t *httpTransport) send(ctx context.Context, h head, b body.Body, offset, length int64) (int64, error) {
	t.endInterims()
	h.setOn(t.w.Header())
	t.beginWrite()
	defer t.finish()
	t.w.WriteHeader(h.status)
	if length == 0 {
		return 0, nil
	}
	err := b.Send(ctx, t, offset, length)
	if err != nil {
		t.Flush()
	}
	return t.sent, err
}

// beginWrite has the socket gather what follows, and bounds the wait for the client.
func (t *httpTransport) beginWrite() {
	if t.socket != nil && !t.gathering {
		t.gathering = true
		t.socket.Gather()
	}
	if t.socket != nil && !t.isHTTP2 { // the socket watches its own progress, but not a stream's
		return
	}
	// Moving the deadline is a message to another goroutine, so it is set a little too far and seldom.
	if now := time.Now(); t.deadline.Sub(now) < t.patience {
		t.deadline = now.Add(t.patience + t.patience/8)
		_ = t.control.SetWriteDeadline(t.deadline)
	}
}

// finish leaves HTTP/2's last bytes for the frame that ends the stream, which follows the handler.
func (t *httpTransport) finish() {
	if t.gathering && t.isHTTP2 {
		t.gathering = false
		t.socket.FinishWithNext()
	}
	t.stopGathering()
}

func (t *httpTransport) stopGathering() {
	if t.gathering {
		t.gathering = false
		_ = t.socket.Finish() // the next write reports a failure
	}
}

func (t *httpTransport) Write(p []byte) (int, error) {
	t.beginWrite()
	n, err := t.w.Write(p)
	t.sent += int64(n)
	return n, err
}

// ReadFrom lets the socket choose how a file or a peer's body is sent.
func (t *httpTransport) ReadFrom(r io.Reader) (int64, error) {
	from, isSource := r.(socket.Source)
	direct, isHTTP1 := t.w.(io.ReaderFrom)
	switch {
	case !isSource || t.socket == nil:
		return io.Copy(struct{ io.Writer }{t}, r)
	case !isHTTP1:
		return t.socket.Copy(t, from)
	}
	t.beginWrite()
	_ = t.control.Flush() // or net/http would read the first bytes itself
	n, err := direct.ReadFrom(from)
	t.sent += n
	return n, err
}

// Flush comes before a wait for more bytes. That wait is not the client's fault,
// and HTTP/2 would reset the stream if the deadline passed during it.
func (t *httpTransport) Flush() {
	t.beginWrite()
	_ = t.control.Flush()
	t.endWrites()
}

func (t *httpTransport) endWrites() {
	t.stopGathering()
	if !t.deadline.IsZero() {
		t.deadline = time.Time{}
		_ = t.control.SetWriteDeadline(t.deadline)
	}
}

type uploadReader struct {
	body io.Reader
	t    *httpTransport
}

func (r uploadReader) Read(p []byte) (int, error) {
	_ = r.t.control.SetReadDeadline(time.Now().Add(r.t.patience))
	n, err := r.body.Read(p)
	if err == nil || errors.Is(err, io.EOF) {
		_ = r.t.control.SetReadDeadline(time.Time{})
	}
	return n, err
}
