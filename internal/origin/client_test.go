package origin

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/stats"
)

func server(t *testing.T, base string, h http.HandlerFunc) Server {
	running := httptest.NewServer(h)
	t.Cleanup(running.Close)
	s, err := ParseServer(running.URL + base)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func client(t *testing.T, c config.Upstream, servers ...Server) (*Client, *stats.Counters) {
	counters := new(stats.Counters)
	made, err := NewClient(servers, c, counters, new(stats.SiteFetches))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(made.Close)
	return made, counters
}

func text(t *testing.T, c *Client, r Request) (string, error) {
	r.Header = http.Header{}
	resp, err := c.Do(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, " ", string(body)), err
}

func echo(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RequestURI) }

func TestTargetsArriveByteForByteBelowTheBase(t *testing.T) {
	for base, prefix := range map[string]string{"": "", "/a%20b/": "/a%20b"} {
		c, _ := client(t, config.Defaults().Upstream, server(t, base, echo))
		for _, target := range []string{"/v=1/a%2Fb?x=%7e;y", "//a//b/./c", "/q?", "/a|b"} {
			if got, _ := text(t, c, Request{Method: http.MethodGet, Target: target}); got != "200 "+prefix+target {
				t.Errorf("%s below %q: %s", target, base, got)
			}
		}
	}
}

func TestAFailingServerRestsAndAnUploadIsNotRepeated(t *testing.T) {
	var failures atomic.Int64
	failing := server(t, "", func(w http.ResponseWriter, _ *http.Request) {
		failures.Add(1)
		w.WriteHeader(http.StatusBadGateway)
	})
	healthy := server(t, "/mirror", echo)
	c, counters := client(t, config.Defaults().Upstream, failing, healthy)
	for range 3 {
		if got, _ := text(t, c, Request{Method: http.MethodGet, Target: "/a"}); got != "200 /mirror/a" {
			t.Error(got)
		}
	}
	if failures.Load() != 1 || counters.OriginFailures.Load() != 1 || counters.OriginRequests.Load() != 4 || counters.OriginBytes.Load() != 27 {
		t.Errorf("%d failures; counted %d of %d requests, and %d bytes",
			failures.Load(), counters.OriginFailures.Load(), counters.OriginRequests.Load(), counters.OriginBytes.Load())
	}
	c, _ = client(t, config.Defaults().Upstream, failing, healthy)
	if got, _ := text(t, c, Request{Method: http.MethodPost, Target: "/a", Body: io.NopCloser(strings.NewReader("x")), Length: 1}); got != "502 " {
		t.Errorf("a POST: %s", got)
	}
}

func TestABodyThatStallsIsATimeout(t *testing.T) {
	settings := config.Defaults().Upstream
	settings.ResponseTimeout = config.Duration(500 * time.Millisecond)
	c, _ := client(t, settings, server(t, "", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "start")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	}))
	if got, err := text(t, c, Request{Method: http.MethodGet, Target: "/"}); got != "200 start" || !IsTimeout(err) {
		t.Errorf("%s, %v", got, err)
	}
}

func TestInterimResponsesArePassedOnWithinTheirLimit(t *testing.T) {
	c, _ := client(t, config.Defaults().Upstream, server(t, "", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Link", "</a>")
		w.Header().Set("Keep-Alive", "timeout=5")
		w.WriteHeader(http.StatusContinue)
		for range 2 * MaxInterims {
			w.WriteHeader(http.StatusEarlyHints)
		}
	}))
	var got []Interim
	_, _ = text(t, c, Request{Method: http.MethodGet, Target: "/", OnInterim: func(i Interim) { got = append(got, i) }})
	if len(got) != MaxInterims || fmt.Sprint(got[0]) != "{103 map[Link:[</a>]]}" {
		t.Errorf("%v", got)
	}
}

func FuzzTargetsStayOnTheirServer(f *testing.F) {
	f.Add("//evil.test/a")
	f.Add("?a")
	f.Fuzz(func(t *testing.T, target string) {
		if u := (Server{Scheme: "http", Host: "origin.test"}).url(target); u.Host != "origin.test" || !strings.HasPrefix(u.RequestURI(), "/") {
			t.Fatalf("%q leads to %s", target, u)
		}
	})
}
