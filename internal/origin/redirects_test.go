package origin

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"ravencache/internal/config"
)

// sender redirects to what follows "to=" in the query, and otherwise names the fields that it got.
func sender(w http.ResponseWriter, r *http.Request) {
	if _, to, ok := strings.Cut(r.URL.RawQuery, "to="); ok {
		w.Header().Set("Location", to)
		w.WriteHeader(http.StatusFound)
		return
	}
	w.Header().Set("Cache-Control", "public, max-age=60")
	w.Header().Set("Got", fmt.Sprint(r.RequestURI, " ", r.Host == "inner.example", " ", slices.Sorted(maps.Keys(r.Header)), r.Header["X-Key"]))
}

func headOf(t *testing.T, c *Client, method, target string, fields http.Header) http.Header {
	t.Helper()
	resp, err := c.Do(t.Context(), Request{Method: method, Target: target, Header: fields})
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
	return resp.Header
}

func TestRedirectsAreFollowedToListedHostsWithoutSecrets(t *testing.T) {
	own, store, unlisted := server(t, "", sender), server(t, "/files", sender), server(t, "", sender)
	settings := config.Defaults().Upstream
	settings.HostHeader, settings.FollowRedirects = "inner.example", []string{store.String(), own.String()}
	settings.RequestHeaders = map[string]config.Secret{"x-key": "secret"}
	c, _ := client(t, settings, own)
	viewer := func() http.Header { return http.Header{"Cookie": {"a=1"}, "Range": {"bytes=0-"}, "X-Key": {"forged"}} }
	const withSecrets, without = " true [Cookie Range User-Agent X-Key] [secret]", " false [Range User-Agent] []"
	for to, want := range map[string]string{
		"/b":                                "/b" + withSecrets,
		store.String() + "/a%2Fb?sig=%7e;x": "/files/a%2Fb?sig=%7e;x" + without,
		store.String() + "/a?to=b":          "/files/b" + without,
		store.String() + "/a?to=" + own.String() + "/c": "/c" + without,
	} {
		if got := headOf(t, c, http.MethodGet, "/a?to="+to, viewer()); got.Get("Got") != want {
			t.Errorf("to %s: %v, want %s", to, got, want)
		} else if private := strings.Contains(got.Get("Cache-Control"), "private"); private != strings.HasSuffix(want, without) {
			t.Errorf("to %s, which saw no cookie: %v", to, got)
		}
	}
	for _, to := range []string{unlisted.String() + "/a", store.String() + "2/a", store.String() + "/%2e%2e/a", "http://user@" + store.Host + "/files/a"} {
		if got := headOf(t, c, http.MethodGet, "/a?to="+to, viewer()); got.Get("Location") != to {
			t.Errorf("to %s: %v", to, got)
		}
	}
	if got := headOf(t, c, http.MethodPost, "/a?to=/b", viewer()); got.Get("Location") != "/b" {
		t.Errorf("a POST: %v", got)
	}
}

func TestASignatureDoesNotFollowARedirect(t *testing.T) {
	store := server(t, "", sender)
	settings := bucketSettings()
	settings.FollowRedirects = []string{store.String()}
	c, _ := client(t, settings, server(t, "", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, store.String()+"/b", http.StatusTemporaryRedirect)
	}))
	if got := headOf(t, c, http.MethodGet, "/a/b", nil).Get("Got"); got != "/b false [User-Agent] []" {
		t.Error(got)
	}
}

func TestOriginsMayHandAFileOverButNotForever(t *testing.T) {
	var first, second Server
	first = server(t, "/x", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, second.String()+strings.TrimPrefix(r.URL.Path, "/x")+"?signed", http.StatusTemporaryRedirect)
	})
	second = server(t, "/y", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/y/loop" {
			http.Redirect(w, r, first.String()+"/loop", http.StatusFound)
			return
		}
		echo(w, r)
	})
	c, _ := client(t, config.Defaults().Upstream, first, second)
	if got, _ := text(t, c, Request{Method: http.MethodGet, Target: "/a"}); got != "200 /y/a?signed" {
		t.Error(got)
	}
	if _, err := c.Do(t.Context(), Request{Method: http.MethodGet, Target: "/loop", Header: http.Header{}}); !errors.Is(err, errTooManyRedirects) { //nolint:bodyclose // there is none
		t.Errorf("a loop: %v", err)
	}
}

func TestARetriedStatusGoesOnWithoutRestingTheOrigin(t *testing.T) {
	holding := func(path string) Server {
		return server(t, "", func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != path && r.URL.Path != "/both" {
				w.WriteHeader(http.StatusNotFound)
			}
			fmt.Fprint(w, path)
		})
	}
	settings := config.Defaults().Upstream
	settings.RetryStatuses = []int{http.StatusNotFound}
	c, counters := client(t, settings, holding("/first"), holding("/second"))
	for _, step := range [][3]string{{"GET", "/second", "200 /second"}, {"GET", "/both", "200 /first"}, {"GET", "/none", "404 /second"}, {"POST", "/second", "404 /first"}} {
		if got, _ := text(t, c, Request{Method: step[0], Target: step[1]}); got != step[2] || counters.OriginFailures.Load() > 0 {
			t.Errorf("%v: %s", step, got)
		}
	}
}
