package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// scripted answers with the fields in the query's "h" values, and counts.
func scripted(counter *atomic.Int64) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, r.URL.Query()["h"]...)
		if status, _ := strconv.Atoi(r.URL.Query().Get("status")); status != 0 {
			w.WriteHeader(status)
		}
		fmt.Fprint(w, counter.Add(1))
	}
}

func script(name string, status int, fields ...string) string {
	return "/" + url.PathEscape(name) + "?" + url.Values{"h": fields, "status": {strconv.Itoa(status)}}.Encode()
}

func date(offset time.Duration) string { return time.Now().Add(offset).UTC().Format(http.TimeFormat) }

func TestWhatIsReusedByRFC9111(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, scripted(new(atomic.Int64))).URL)
	type fields = []string
	for _, c := range []struct {
		name                    string
		status                  int
		response, first, second fields
		reused                  bool
	}{
		{name: "max-age", response: fields{cacheable}, reused: true},
		{name: "nothing said"},
		{name: "heuristic", response: fields{"Last-Modified: " + date(-time.Hour)}, reused: true},
		{name: "heuristic with a cookie", response: fields{"Last-Modified: " + date(-time.Hour)}, first: fields{"Cookie: a=1"}},
		{name: "expires", response: fields{"Expires: " + date(time.Hour)}, reused: true},
		{name: "invalid expires", response: fields{"Expires: 0", "Last-Modified: " + date(-time.Hour)}},
		{name: "max-age beats expires", response: fields{"Cache-Control: max-age=0", "Expires: " + date(time.Hour)}},
		{name: "s-maxage beats max-age", response: fields{"Cache-Control: max-age=0, S-MAXAGE=600"}, reused: true},
		{name: "age", response: fields{cacheable, "Age: 700"}},
		{name: "old date", response: fields{cacheable, "Date: " + date(-time.Hour)}},
		{name: "no-store", response: fields{"Cache-Control: max-age=600, no-store"}},
		{name: "private", response: fields{"Cache-Control: max-age=600, private"}},
		{name: "no-cache", response: fields{"Cache-Control: max-age=600, no-cache"}},
		{name: "targeted allows", response: fields{"Cache-Control: no-store", "CDN-Cache-Control: max-age=600"}, reused: true},
		{name: "targeted forbids", response: fields{cacheable, "CDN-Cache-Control: no-store"}},
		{name: "targeted is invalid", response: fields{cacheable, "CDN-Cache-Control: no-store, &&"}, reused: true},
		{name: "authorization", response: fields{cacheable}, first: fields{"Authorization: Basic YQ=="}},
		{name: "authorization and public", response: fields{"Cache-Control: public, max-age=600"}, first: fields{"Authorization: Basic YQ=="}, reused: true},
		{name: "vary matches", response: fields{cacheable, "Vary: foo, Bar"}, first: fields{"Foo: 1"}, second: fields{"Foo: 1", "Other: 2"}, reused: true},
		{name: "vary differs", response: fields{cacheable, "Vary: Foo"}, first: fields{"Foo: 1"}, second: fields{"Foo: 2"}},
		{name: "vary absent", response: fields{cacheable, "Vary: Foo"}, first: fields{"Foo: 1"}},
		{name: "vary star", response: fields{cacheable, "Vary: Foo, *"}},
		{name: "client no-cache", response: fields{cacheable}, second: fields{"Cache-Control: no-cache"}},
		{name: "client pragma", response: fields{cacheable}, second: fields{"Pragma: no-cache"}},
		{name: "client no-store", response: fields{cacheable}, first: fields{"Cache-Control: no-store"}},
		{name: "client min-fresh", response: fields{cacheable}, second: fields{"Cache-Control: min-fresh=700"}},
		{name: "client max-stale", response: fields{cacheable, "Age: 700"}, second: fields{"Cache-Control: max-stale=500"}, reused: true},
		{name: "must-revalidate", response: fields{"Cache-Control: max-age=1, must-revalidate", "Age: 7"}, second: fields{"Cache-Control: max-stale"}},
		{name: "301", status: 301, response: fields{cacheable, "Location: /x"}, reused: true},
		{name: "bare 302", status: 302, response: fields{"Location: /x"}},
		{name: "404", status: 404, response: fields{cacheable}, reused: true},
		{name: "500", status: 500, response: fields{cacheable}, reused: true},
		{name: "500.m4s", status: 500, response: fields{cacheable}},
		{name: "bare 500", status: 500},
	} {
		target := script(c.name, c.status, c.response...)
		first, second := node.Get(target, c.first...), node.Get(target, c.second...)
		equal(t, c.name+": reused", string(first.Body) == string(second.Body), c.reused)
		equal(t, c.name+": a hit", second.Hit(), c.reused)
	}
	equal(t, "only-if-cached", node.Get("/new", "Cache-Control: only-if-cached").Status, http.StatusGatewayTimeout)
}

func TestValidationAndConditionalRequests(t *testing.T) {
	body := bb.Content("v", 300_000)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("If-None-Match") == "" {
			bb.Serve(w, r, body, "Cache-Control: max-age=0", "X-Round: 1", "Last-Modified: "+date(-time.Hour))
		} else {
			bb.Serve(w, r, body, cacheable, "X-Round: 2")
		}
	})
	node := bb.StartNode(t, origin.URL)
	first := node.Get("/v")
	equal(t, "Cache-Status", first.Header.Get("Cache-Status"), "edge; fwd=uri-miss; detail=origin")
	bb.Eventually(t, "the commit", func() bool { return node.Status().Cache.Objects == 1 })
	second := node.Get("/v")
	expect(t, second, http.StatusOK, body)
	equal(t, "Cache-Status", second.Header.Get("Cache-Status"), "edge; fwd=stale; fwd-status=304; detail=origin")
	equal(t, "a field of the 304", node.Get("/v").Header.Get("X-Round"), "2")
	tag := first.Header.Get("Etag")
	for field, want := range map[string]int{
		"If-None-Match: " + tag: 304, `If-None-Match: "x", W/` + tag: 304, `If-None-Match: "x"`: 200, "If-None-Match: *": 304,
		"If-Modified-Since: " + date(0): 304, "If-Modified-Since: " + date(-2*time.Hour): 200,
		`If-Match: "x"`: 412, "If-Match: " + tag: 200, "If-Unmodified-Since: " + date(-2*time.Hour): 412,
	} {
		equal(t, field, node.Get("/v", field).Status, want)
	}
	expect(t, node.Get("/v", "Range: bytes=5-9", "If-Range: "+tag), http.StatusPartialContent, body[5:10])
	expect(t, node.Get("/v", "Range: bytes=5-9", "If-Range: W/"+tag), http.StatusOK, body)
	head := bb.Do(t, http.MethodHead, node.URL+"/v")
	equal(t, "HEAD", head.Header.Get("Content-Length"), "300000")
	equal(t, "origin requests", origin.Count("/v"), 2)
	equal(t, "origin bytes", origin.Sent.Load(), 300_000)
	equal(t, "HEAD of a miss", bb.Do(t, http.MethodHead, node.URL+"/w").Header.Get("Content-Length"), "300000")
}

func TestUnsafeMethodsInvalidate(t *testing.T) {
	var version atomic.Int64
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			bb.Serve(w, r, fmt.Append(nil, version.Load()), cacheable, "Vary: Foo")
			return
		}
		upload, _ := io.ReadAll(r.Body)
		if bb.SetFields(w, "Location: /named"); string(upload) != "allowed" {
			w.WriteHeader(http.StatusForbidden)
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL, "cluster.replica_share=0")
	sees := func(want int64) {
		t.Helper()
		atOnce(8, func(i int) {
			expect(t, nodes[i&1].Get([]string{"/doc", "/named"}[i>>1&1], fmt.Sprint("Foo: ", i>>2)), http.StatusOK, fmt.Append(nil, want))
		})
	}
	for i, method := range []string{http.MethodPost, http.MethodPut, http.MethodDelete, "PATCH"} {
		sees(version.Load())
		now := version.Add(1)
		equal(t, "refused", bb.Try(t.Context(), method, nodes[i%2].URL+"/doc", strings.NewReader("denied")).Status, http.StatusForbidden)
		sees(now - 1)
		equal(t, "accepted", bb.Try(t.Context(), method, nodes[i%2].URL+"/doc", strings.NewReader("allowed")).Status, http.StatusOK)
		sees(now)
	}
}

func TestStaleWhileRevalidate(t *testing.T) {
	var count atomic.Int64
	release := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if count.Add(1) > 1 {
			release.wait(r)
			bb.Serve(w, r, []byte("new"), cacheable)
			return
		}
		bb.Serve(w, r, []byte("old"), "Cache-Control: max-age=1, stale-while-revalidate=600", "Age: 5")
	})
	node := bb.StartNode(t, origin.URL)
	for range 5 {
		expect(t, node.Get("/s"), http.StatusOK, []byte("old"))
	}
	contains(t, node.Get("/s").Header.Get("Cache-Status"), "hit; ttl=-")
	close(release)
	bb.Eventually(t, "the new version", func() bool { return string(node.Get("/s").Body) == "new" })
	equal(t, "origin requests", count.Load(), 2)
}

func TestAFailingOrigin(t *testing.T) {
	var fault atomic.Value
	fault.Store("")
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch fault.Load() {
		case "5xx":
			w.WriteHeader(http.StatusServiceUnavailable)
		case "slow":
			<-r.Context().Done()
		default:
			library(9, append(r.URL.Query()["h"], "Age: 5", "Cache-Control: max-age=1"+r.URL.Query().Get("also"))...)(w, r)
		}
	})
	node := bb.StartNode(t, origin.URL, "upstream.response_timeout=1s")
	allowed := []string{"/m.mpd", "/400/1.m4s", "/a?also=,stale-if-error=600", "/b"}
	forbidden := []string{"/live.m3u8", "/400/2.m4s?also=,must-revalidate", "/c?also=,stale-if-error=2", "/d?also=,s-maxage=1"}
	for _, target := range append(allowed, forbidden...) {
		node.Get(target)
	}
	for _, c := range []struct {
		fault  string
		status int
	}{{"5xx", 503}, {"slow", 504}, {"dead", 502}} {
		if fault.Store(c.fault); c.fault == "dead" {
			origin.Kill()
		}
		atOnce(len(allowed), func(i int) {
			equal(t, c.fault+" "+allowed[i], node.Get(allowed[i]).Status, http.StatusOK)
			equal(t, c.fault+" "+forbidden[i], node.Get(forbidden[i]).Status, c.status)
		})
	}
}

func TestViaAndLoops(t *testing.T) {
	var back atomic.Pointer[bb.Node]
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/loop" {
			w.WriteHeader(back.Load().Get("/loop", "Via: "+strings.Join(r.Header.Values("Via"), ", ")).Status)
			return
		}
		bb.SetFields(w, "Connection: X-Hop", "X-Hop: 1", "Cache-Status: shield; hit")
		fmt.Fprint(w, r.Header.Values("Via"), r.Header.Get("X-Forwarded-For"), r.Header.Get("X-Private"))
	})
	node := bb.StartNode(t, origin.URL)
	back.Store(node)
	r := node.Get("/", "Connection: X-Private", "X-Private: secret")
	contains(t, string(r.Body), "1.1 edge", "127.0.0.1")
	lacks(t, string(r.Body), "secret")
	contains(t, r.Header.Get("Via"), "1.1 edge")
	equal(t, "a hop-by-hop field", r.Header.Get("X-Hop"), "")
	equal(t, "Cache-Status", r.Header.Get("Cache-Status"), "shield; hit, edge; fwd=uri-miss; detail=origin")
	equal(t, "a loop", node.Get("/loop").Status, http.StatusLoopDetected)
	equal(t, "a namesake in front", bb.StartNode(t, node.URL).Get("/").Status, http.StatusOK)
}
