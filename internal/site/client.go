package site

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
)

const (
	// restTime is how long an origin that failed is tried last.
	restTime             = 5 * time.Second
	maxOriginConnections = 4096
	maxOriginHeader      = 64 << 10
)

type origin struct {
	scheme, host string
	base         string // escaped, without a final slash
	restsUntil   atomic.Int64
}

type client struct {
	transport *http.Transport
	counters  *stats.Counters
}

func (s *Site) connect(counters *stats.Counters) error {
	secure := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: (&url.URL{Host: s.HostHeader}).Hostname()}
	if s.CAFile != "" {
		var err error
		if secure.RootCAs, err = config.ReadCAs(s.CAFile); err != nil {
			return err
		}
	}
	s.client = client{counters: counters, transport: &http.Transport{
		DialContext:            (&net.Dialer{Timeout: s.ConnectTimeout.Std()}).DialContext,
		TLSClientConfig:        secure,
		TLSHandshakeTimeout:    s.ConnectTimeout.Std(),
		ResponseHeaderTimeout:  s.ResponseTimeout.Std(),
		MaxResponseHeaderBytes: maxOriginHeader,
		MaxConnsPerHost:        maxOriginConnections,
		MaxIdleConnsPerHost:    256,
		IdleConnTimeout:        50 * time.Second,
		DisableCompression:     true,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 5 * time.Second},
	}}
	return nil
}

// Request is what a site sends on. Target is the client's, without CMCD.
type Request struct {
	Method, Target string
	Header         http.Header
	Body           io.ReadCloser
	Length         int64
}

// Fetch asks the site's origins in turn, those that failed lately last, until
// one answers without a server error. It follows no redirect. Only a GET, HEAD
// or OPTIONS is sent twice. A body that stalls for the response timeout fails.
func (s *Site) Fetch(ctx context.Context, r Request) (resp *http.Response, err error) {
	repeatable := r.Length == 0 && (r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions)
	for _, o := range s.byHealth() {
		if resp != nil {
			resp.Body.Close()
		}
		resp, err = s.fetchFrom(ctx, o, r)
		if ctx.Err() != nil {
			break
		}
		if err == nil && !IsServerError(resp.StatusCode) {
			o.restsUntil.Store(0)
			break
		}
		s.counters.OriginFailures.Add(1)
		if o.restsUntil.Store(time.Now().Add(restTime).UnixNano()); !repeatable {
			break
		}
	}
	return resp, err
}

// IsServerError reports the statuses that RFC 5861 counts as errors.
func IsServerError(status int) bool {
	return status == http.StatusInternalServerError || status >= http.StatusBadGateway && status <= http.StatusGatewayTimeout
}

func (s *Site) byHealth() []*origin {
	if len(s.origins) == 1 {
		return s.origins
	}
	var healthy, resting []*origin
	for _, o := range s.origins {
		if o.restsUntil.Load() > time.Now().UnixNano() {
			resting = append(resting, o)
		} else {
			healthy = append(healthy, o)
		}
	}
	return append(healthy, resting...)
}

func (s *Site) fetchFrom(ctx context.Context, o *origin, r Request) (*http.Response, error) {
	target := r.Target
	if s.StripPrefix {
		target = target[len(s.prefix):]
	}
	if target = o.base + target; !strings.HasPrefix(target, "/") {
		target = "/" + target
	}
	ctx, cancel := context.WithCancelCause(ctx)
	out := &http.Request{Method: r.Method, URL: o.url(target), Host: s.HostHeader, Header: r.Header, ContentLength: r.Length}
	if r.Length != 0 {
		out.Body = r.Body
	}
	s.counters.OriginRequests.Add(1)
	resp, err := s.transport.RoundTrip(out.WithContext(ctx))
	if err != nil {
		cancel(nil)
		return nil, fmt.Errorf("origin %s: %w", o.host, err)
	}
	httpcache.StripHopByHop(resp.Header)
	body := &watchedBody{body: resp.Body, cancel: cancel, patience: s.ResponseTimeout.Std(), bytes: &s.counters.OriginBytes}
	body.timer = time.AfterFunc(body.patience, func() { cancel(errStalled) })
	body.timer.Stop()
	resp.Body = body
	return resp, nil
}

// url keeps the target's bytes: Opaque is sent as it is, unless it starts with
// two slashes.
func (o *origin) url(target string) *url.URL {
	path, query, hasQuery := strings.Cut(target, "?")
	u := &url.URL{Scheme: o.scheme, Host: o.host, Opaque: path, RawQuery: query, ForceQuery: hasQuery}
	if strings.HasPrefix(path, "//") {
		u.Opaque, u.RawPath = "", path
		u.Path, _ = url.PathUnescape(path)
	}
	return u
}

var errStalled = fmt.Errorf("the origin stopped sending: %w", os.ErrDeadlineExceeded)

// IsTimeout tells a slow origin from a dead one.
func IsTimeout(err error) bool {
	var network net.Error
	return errors.As(err, &network) && network.Timeout()
}

// watchedBody counts bytes, and bounds each wait for the origin. Time that the
// reader spends elsewhere does not count.
type watchedBody struct {
	body     io.ReadCloser
	cancel   context.CancelCauseFunc
	timer    *time.Timer
	patience time.Duration
	bytes    *atomic.Uint64
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.patience)
	n, err := b.body.Read(p)
	if !b.timer.Stop() && err != nil && !errors.Is(err, io.EOF) {
		err = errStalled
	}
	b.bytes.Add(uint64(n))
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.body.Close()
}
