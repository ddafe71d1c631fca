package blackbox

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Origin is a server that records what it is asked.
type Origin struct {
	*httptest.Server
	// Sent is the body bytes that its handler has written.
	Sent atomic.Int64

	mu      sync.Mutex
	targets []string
}

// NewOrigin serves h until the test ends.
func NewOrigin(t testing.TB, h http.HandlerFunc) *Origin {
	o := new(Origin)
	o.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		target := r.RequestURI
		if r.Method == http.MethodOptions {
			target = "(preflight)"
		}
		o.mu.Lock()
		o.targets = append(o.targets, target)
		o.mu.Unlock()
		h(countingWriter{w, &o.Sent}, r)
	}))
	t.Cleanup(o.Kill)
	return o
}

// NewFileOrigin serves a directory with no cache fields, as a bare web server does.
func NewFileOrigin(t testing.TB, dir string) *Origin {
	return NewOrigin(t, http.FileServer(http.Dir(dir)).ServeHTTP)
}

// Kill closes it, with the requests under way.
func (o *Origin) Kill() {
	o.Listener.Close()
	o.CloseClientConnections()
	o.Close()
}

// Count is the number of requests whose target contains part.
func (o *Origin) Count(part string) (n int) {
	for _, target := range o.Targets() {
		if strings.Contains(target, part) {
			n++
		}
	}
	return n
}

// Targets lists the requests so far.
func (o *Origin) Targets() []string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.targets[:len(o.targets):len(o.targets)]
}

type countingWriter struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.sent.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func (w countingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// Content is size bytes that depend on nothing but name.
func Content(name string, size int) []byte {
	data := make([]byte, size)
	_, _ = io.ReadFull(rand.NewChaCha8(sha256.Sum256([]byte(name))), data)
	return data
}

// Serve answers with a body, a strong ETag and ranges. Fields read "Name: value".
func Serve(w http.ResponseWriter, r *http.Request, body []byte, fields ...string) {
	sum := sha256.Sum256(body[:min(len(body), 4096)])
	w.Header().Set("Etag", fmt.Sprintf(`"%x-%d"`, sum[:8], len(body)))
	w.Header().Set("Content-Type", "application/octet-stream")
	SetFields(w, fields...)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}

// SetFields sets response fields that read "Name: value".
func SetFields(w http.ResponseWriter, fields ...string) {
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		w.Header().Set(name, value)
	}
}

// Flush sends a part of a body now.
func Flush(w http.ResponseWriter, part []byte) {
	_, _ = w.Write(part)
	_ = http.NewResponseController(w).Flush()
}

// StaticMPD describes 2-second segments at RUNG/NUMBER.m4s, with rungs named by
// their kbit/s. Their media need not be real.
func StaticMPD(segments int, kbps ...int) []byte {
	return manifest(fmt.Sprintf(`type="static" mediaPresentationDuration="PT%dS"`, 2*segments), "", kbps)
}

// LiveMPD is StaticMPD for a broadcast, updated every 2 seconds. extra goes at
// the end of the MPD element.
func LiveMPD(start, published time.Time, extra string, kbps ...int) []byte {
	return manifest(fmt.Sprintf(`type="dynamic" minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT60S" availabilityStartTime=%q publishTime=%q`,
		start.UTC().Format(time.RFC3339), published.UTC().Format(time.RFC3339Nano)), extra, kbps)
}

func manifest(attributes, extra string, kbps []int) []byte {
	var rungs strings.Builder
	for i, rate := range kbps {
		fmt.Fprintf(&rungs, `   <Representation id="%d" bandwidth="%d000" codecs="avc1.64001f" width="%d" height="%d"/>`+"\n", rate, rate, 640*(i+1), 360*(i+1))
	}
	return fmt.Appendf(nil, `<?xml version="1.0" encoding="UTF-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" minBufferTime="PT2S" %s>
 <Period id="0" start="PT0S">
  <AdaptationSet mimeType="video/mp4" segmentAlignment="true">
   <SegmentTemplate timescale="1000" duration="2000" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s"/>
%s  </AdaptationSet>
 </Period>
%s</MPD>
`, attributes, &rungs, extra)
}
