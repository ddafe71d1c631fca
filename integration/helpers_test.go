package integration

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

const (
	cacheable        = "Cache-Control: max-age=600"
	segmentSize      = 20_000
	defaultBlockSize = 1 << 20
)

// library serves a manifest at any .mpd, and bytes that follow from the path elsewhere.
func library(segments int, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".mpd") {
			bb.Serve(w, r, bb.StaticMPD(segments, 400, 1200), fields...)
			return
		}
		bb.Serve(w, r, segmentAt(r.URL.Path), fields...)
	}
}

func segmentAt(path string) []byte { return bb.Content(path, segmentSize) }

// sized serves /SIZE/anything with that many bytes.
func sized(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, sizedAt(r.URL.Path), cacheable) }

func sizedAt(path string) []byte {
	var size int
	_, _ = fmt.Sscanf(path, "/%d/", &size)
	return bb.Content(path, size)
}

// versioned answers every request with the present version, to be cached.
func versioned(version *atomic.Int64) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, fmt.Append(nil, version.Load()), cacheable)
	}
}

func expect(t testing.TB, r bb.Reply, status int, body []byte) {
	t.Helper()
	if r.Err != nil || r.Status != status || !bytes.Equal(r.Body, body) {
		t.Errorf("got %d with %d bytes (%.40q; %s; error %v), want %d with %d bytes",
			r.Status, len(r.Body), r.Body, r.Header.Get("Cache-Status"), r.Err, status, len(body))
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%.2000s", part, text)
		}
	}
}

func lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q must not be in:\n%.2000s", part, text)
		}
	}
}

func awaitLog(t testing.TB, n *bb.Node, part string) {
	t.Helper()
	bb.Eventually(t, n.Name+" to log "+part, func() bool { return strings.Contains(n.Log(), part) })
}

// awaitFills waits until the node has stored or dropped all that it was fetching.
// A viewer has its bytes before that.
func awaitFills(t testing.TB, node *bb.Node) {
	t.Helper()
	bb.Eventually(t, node.Name+" to finish its fills", func() bool { return node.Status().Cache.InTransitBytes == 0 })
}

// atOnce runs f for 0 to n-1 together.
func atOnce(n int, f func(i int)) {
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { f(i) })
	}
	all.Wait()
}

// gate holds a handler until the test opens it, or the request ends.
type gate chan struct{}

func (g gate) wait(r *http.Request) {
	select {
	case <-g:
	case <-r.Context().Done():
	}
}

// stream is a response whose body is still to be read. It is closed with the test.
type stream struct{ *http.Response }

func open(t testing.TB, url string, fields ...string) stream {
	t.Helper()
	resp, err := bb.Open(t.Context(), http.MethodGet, url, nil, fields...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { resp.Body.Close() })
	return stream{resp}
}

func (s stream) rest() bb.Reply {
	body, err := io.ReadAll(s.Body)
	return bb.Reply{Status: s.StatusCode, Header: s.Header, Body: body, Err: err}
}

func writeFile(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t testing.TB, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func objectFiles(n *bb.Node) []string {
	files, _ := filepath.Glob(filepath.Join(n.Dir, "objects", "*", "*"))
	return files
}

func diskUse(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			if info, err := d.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
