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

	"ravencache/internal/origin"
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
	patience time.Duration
	sent     int64

	mu    sync.Mutex
	begun bool // the final head has been written
}

// attachHTTP gives r the client's context, its upload and a way to its 1xx responses.
func attachHTTP(w http.ResponseWriter, in *http.Request, r *request) *httpTransport {
	t := &httpTransport{w: w, control: http.NewResponseController(w), patience: r.Server.SendTimeout.Std()}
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
	t.extendDeadline()
	t.w.WriteHeader(interim.Status)
	_ = t.control.SetWriteDeadline(time.Time{})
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
	t.extendDeadline()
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

func (t *httpTransport) extendDeadline() { _ = t.control.SetWriteDeadline(time.Now().Add(t.patience)) }

func (t *httpTransport) Write(p []byte) (int, error) {
	t.extendDeadline()
	n, err := t.w.Write(p)
	t.sent += int64(n)
	return n, err
}

// ReadFrom lets a file reach sendfile.
func (t *httpTransport) ReadFrom(r io.Reader) (int64, error) {
	t.extendDeadline()
	n, err := io.Copy(t.w, r)
	t.sent += n
	return n, err
}

// Flush comes before a wait for more bytes. That wait is not the client's fault,
// and HTTP/2 would reset the stream if the deadline passed during it.
func (t *httpTransport) Flush() {
	t.extendDeadline()
	_ = t.control.Flush()
	_ = t.control.SetWriteDeadline(time.Time{})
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
