// Package origin is the only part of the program that contacts origins.
//
// A client is a chain of http.RoundTrippers, each there only if a setting needs it:
//
//	objectGuard   refuses what is not a read of an S3 object
//	failover      picks a server and writes the request's URL
//	redirector    follows redirects; those to other hosts go straight to a watcher
//	headerSetter  adds the secret fields
//	s3Signer      signs the request as it will be sent
//	watcher       counts, and fails a body that stalls
package origin

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"net/url"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
)

const (
	maxConnections = 4096
	maxHeadSize    = 64 << 10
	// MaxInterims is how many 1xx responses to one request are passed on.
	MaxInterims = 8
)

// Client asks the origins of one site.
type Client struct {
	chain      http.RoundTripper
	transports []*http.Transport
	servers    []*candidate
	host       string
}

// NewClient makes a client for servers, which are in order of preference.
func NewClient(servers []Server, c config.Upstream, counters *stats.Counters, ofSite *stats.SiteFetches) (*Client, error) {
	transport, err := newTransport(c)
	if err != nil {
		return nil, err
	}
	client := &Client{host: c.HostHeader}
	watched := func(transport *http.Transport) http.RoundTripper {
		client.transports = append(client.transports, transport)
		return watcher{next: transport, patience: c.ResponseTimeout.Std(), counters: counters, ofSite: ofSite}
	}
	chain := watched(transport)
	if c.S3.IsSet() {
		chain = newS3Signer(c.S3, chain)
	}
	if len(c.RequestHeaders) > 0 {
		chain = headerSetter{chain, c.RequestHeaders}
	}
	if len(c.FollowRedirects) > 0 || len(servers) > 1 {
		listed, err := ParseServers(c.FollowRedirects)
		if err != nil {
			return nil, err
		}
		c.HostHeader = "" // it is the origin's name alone
		other, err := newTransport(c)
		if err != nil {
			return nil, err
		}
		chain = redirector{own: chain, other: watched(other), origins: servers, listed: listed}
	}
	inTurn := newFailover(servers, c.RetryStatuses, chain, counters)
	client.chain, client.servers = inTurn, inTurn.servers
	if c.S3.IsSet() {
		client.chain = objectGuard{client.chain}
	}
	return client, nil
}

func newTransport(c config.Upstream) (*http.Transport, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: (&url.URL{Host: c.HostHeader}).Hostname()}
	if c.CAFile != "" {
		var err error
		if secure.RootCAs, err = config.ReadCAs(c.CAFile); err != nil {
			return nil, err
		}
	}
	return &http.Transport{
		DialContext:            (&net.Dialer{Timeout: c.ConnectTimeout.Std()}).DialContext,
		TLSClientConfig:        secure,
		TLSHandshakeTimeout:    c.ConnectTimeout.Std(),
		ResponseHeaderTimeout:  c.ResponseTimeout.Std(),
		MaxResponseHeaderBytes: maxHeadSize,
		MaxConnsPerHost:        maxConnections,
		MaxIdleConnsPerHost:    256,
		IdleConnTimeout:        50 * time.Second,
		DisableCompression:     true,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 5 * time.Second},
	}, nil
}

// Interim is a 1xx response, such as 103 Early Hints.
type Interim struct {
	Status int
	Header http.Header
}

// Request is what is sent to an origin.
type Request struct {
	Method string
	Target string // below a server's base; it is sent byte for byte
	Header http.Header
	Body   io.ReadCloser
	Length int64 // of Body: 0 for none, -1 if unknown

	// OnInterim, if not nil, is called from another goroutine.
	OnInterim func(Interim)
}

// Do returns the first answer that is neither a server error nor of a status to retry, or else the last.
func (c *Client) Do(ctx context.Context, r Request) (*http.Response, error) {
	out := &http.Request{Method: r.Method, URL: &url.URL{Opaque: r.Target}, Host: c.host, Header: r.Header, ContentLength: r.Length}
	if r.Length != 0 {
		out.Body = r.Body
	}
	if r.OnInterim != nil {
		ctx = httptrace.WithClientTrace(ctx, traceInterims(r.OnInterim))
	}
	resp, err := c.chain.RoundTrip(out.WithContext(ctx))
	if err == nil {
		httpcache.StripHopByHop(resp.Header)
	}
	return resp, err
}

// traceInterims leaves out 100 Continue, which the node's own server sends.
func traceInterims(pass func(Interim)) *httptrace.ClientTrace {
	passed := 0
	return &httptrace.ClientTrace{Got1xxResponse: func(status int, fields textproto.MIMEHeader) error {
		if status > http.StatusSwitchingProtocols && passed < MaxInterims {
			passed++
			h := http.Header(fields).Clone()
			httpcache.StripHopByHop(h)
			pass(Interim{status, h})
		}
		return nil
	}}
}

// Close drops the idle connections.
func (c *Client) Close() {
	for _, transport := range c.transports {
		transport.CloseIdleConnections()
	}
}

// IsTimeout tells a slow origin from a dead one.
func IsTimeout(err error) bool {
	var network net.Error
	return errors.As(err, &network) && network.Timeout()
}
