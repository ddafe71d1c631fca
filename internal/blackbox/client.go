package blackbox

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
)

// transport neither follows redirects nor decompresses.
var transport = &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 128}

// Reply is a response, read to its end.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
	Err    error // of the request, or of reading the body
}

// Route is the detail of the last member of Cache-Status.
func (r Reply) Route() string {
	status := r.Header.Get("Cache-Status")
	return status[strings.LastIndexByte(status, '=')+1:]
}

// Hit reports a response from the node's own store.
func (r Reply) Hit() bool { return r.Route() == "memory" || r.Route() == "disk" }

// Open sends a request with its target byte for byte. Fields read "Name: value".
func Open(ctx context.Context, method, url string, body io.Reader, fields ...string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil {
		return nil, err
	}
	if path, _, _ := strings.Cut(url[len(req.URL.Scheme+"://"+req.URL.Host):], "?"); !strings.HasPrefix(path, "//") {
		req.URL.Opaque = path
	}
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		if req.Header.Add(name, value); name == "Host" {
			req.Host = value
		}
	}
	return transport.RoundTrip(req)
}

// Try makes a request that may fail.
func Try(ctx context.Context, method, url string, body io.Reader, fields ...string) Reply {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	resp, err := Open(ctx, method, url, body, fields...)
	if err != nil {
		return Reply{Err: err}
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return Reply{resp.StatusCode, resp.Header, data, err}
}

// Do makes a request that must be answered in full. Any goroutine may call it.
func Do(t testing.TB, method, url string, fields ...string) Reply {
	t.Helper()
	r := Try(t.Context(), method, url, nil, fields...)
	if r.Err != nil {
		t.Errorf("%s %s: %v", method, url, r.Err)
	}
	return r
}

// Get is Do for a GET.
func Get(t testing.TB, url string, fields ...string) Reply {
	t.Helper()
	return Do(t, http.MethodGet, url, fields...)
}

// CloseIdle closes the connections that earlier requests left open.
func CloseIdle() { transport.CloseIdleConnections() }
