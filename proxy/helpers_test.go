package proxy

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/fill"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
)

const (
	cacheable = "Cache-Control: max-age=600"
	// expired makes a response stale as it arrives, though it had a lifetime.
	expired   = "Age: 700"
	cookie    = "Cookie: id=alice"
	blockSize = 1024
	monday    = "Mon, 01 Jan 2024 00:00:00 GMT"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a single node's proxy, with a real store and an origin on loopback.
type rig struct {
	*Proxy
	t         testing.TB
	store     *segcache.Store
	originURL string

	mu       sync.Mutex
	handler  http.HandlerFunc
	received []http.Header
}

func newRig(t testing.TB, handler http.HandlerFunc) *rig {
	g := &rig{t: t, handler: handler}
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.mu.Lock()
		handle := g.handler
		g.received = append(g.received, r.Header)
		g.mu.Unlock()
		handle(w, r)
	}))
	c := config.Defaults()
	c.Name, c.Origin, c.Cache.IgnoreQuery = "edge", origin.URL, []string{"token"}
	c.Cache.BlockSize, c.Cache.MaxObjectSize = blockSize, 16*blockSize
	o := Options{Policy: raven.NewCache(c.Policy(1 << 24)), Estimator: rni.NewEstimator(rni.EstimatorOptions{}), Counters: new(stats.Counters), Log: zap.NewNop()}
	table, err := site.NewTable(&c, nil, o.Counters)
	if err != nil {
		t.Fatal(err)
	}
	if o.Store, err = segcache.Open(segcache.Options{Dir: t.TempDir(), Size: 1 << 25, Memory: 1 << 20, Policy: o.Policy, Log: o.Log}); err != nil {
		t.Fatal(err)
	}
	<-o.Store.Loaded()
	o.Titles = titles.New(1<<20, func() *site.Table { return table }, o.Store, o.Policy, o.Log)
	g.Proxy, g.store, g.originURL = New(o, &Settings{Config: &c, Table: table}), o.Store, origin.URL
	t.Cleanup(func() {
		g.Close()
		o.Store.Close()
		table.Close()
		origin.Close()
	})
	return g
}

// become changes the origin.
func (g *rig) become(handler http.HandlerFunc) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.handler = handler
}

// originSaw lists the headers of the requests that reached the origin.
func (g *rig) originSaw() []http.Header {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.received
}

func (g *rig) purge(prefix string) {
	if err := g.store.Purge(segcache.Purge{Target: prefix}); err != nil {
		g.t.Fatal(err)
	}
	g.Tend()
}

// headerOf reads "Name: value", and passes over an empty field.
func headerOf(fields ...string) http.Header {
	h := http.Header{}
	for _, field := range fields {
		if name, value, ok := strings.Cut(field, ": "); ok {
			h.Add(name, value)
		}
	}
	return h
}

func incoming(method, target string, fields ...string) *http.Request {
	in := httptest.NewRequest(method, target, nil)
	in.Header = headerOf(fields...)
	return in
}

// admitted is a viewer's GET after the first stage.
func (g *rig) admitted(target string, fields ...string) *request {
	return g.admit(incoming(http.MethodGet, target, fields...))
}

func (g *rig) admit(in *http.Request) *request {
	r := new(request)
	g.admitter.admit(r, g.settings.Load(), arrivalByHTTP(in))
	return r
}

// send returns once the response is whole and its fill has been offered to the store.
func (g *rig) send(in *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	g.ServeHTTP(w, in)
	if r := g.admit(in); r.refused == nil {
		if f, _ := g.filler.fills.enter(r, fillKey(r, fill.Origin), nil); f != nil {
			f.AwaitEnd(g.t.Context())
			f.Leave()
		}
	}
	g.eventually("the fills to end", func() bool { return g.InTransit() == 0 })
	return w
}

func (g *rig) get(target string, fields ...string) *httptest.ResponseRecorder {
	return g.send(incoming(http.MethodGet, target, fields...))
}

func (g *rig) eventually(what string, holds func() bool) {
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			g.t.Errorf("gave up waiting for %s", what)
			return
		}
	}
}

func setFields(w http.ResponseWriter, fields ...string) {
	for name, values := range headerOf(fields...) {
		w.Header()[name] = values
	}
}

// file is an origin that honours ranges and conditions.
func file(content string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		setFields(w, append([]string{"Content-Type: video/mp4"}, fields...)...)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader([]byte(content)))
	}
}

// always is an origin that heeds nothing of the request.
func always(status int, content string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		setFields(w, fields...)
		w.WriteHeader(status)
		_, _ = w.Write([]byte(content))
	}
}

// byField picks an origin by whether the request has a field.
func byField(name string, with, without http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header[name] != nil {
			with(w, r)
		} else {
			without(w, r)
		}
	}
}

func lost(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func isHit(w *httptest.ResponseRecorder) bool {
	return strings.Contains(w.Header().Get("Cache-Status"), "; hit")
}

func expect(t *testing.T, w *httptest.ResponseRecorder, status int, content string) {
	t.Helper()
	if w.Code != status || w.Body.String() != content {
		t.Errorf("got %d %.60q (%s), want %d %.60q", w.Code, w.Body, w.Header().Get("Cache-Status"), status, content)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// mpdText names the segments a/1.m4s to a/5.m4s, under base.
func mpdText(kind, base string) string {
	return `<MPD type="` + kind + `" mediaPresentationDuration="PT10S" minimumUpdatePeriod="PT8S" availabilityStartTime="2024-01-01T00:00:00Z">` +
		`<BaseURL>` + base + `/</BaseURL><!--` + strings.Repeat(" ", 512) + `--><Period start="PT0S"><AdaptationSet mimeType="video/mp4">` +
		`<SegmentTemplate duration="2" media="a/$Number$.m4s"/><Representation id="a" bandwidth="1000"/></AdaptationSet></Period></MPD>`
}
