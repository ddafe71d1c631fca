package rni

import (
	"compress/gzip"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/mecsim"
)

func rawReply(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprint(conn, text)
			conn.Close()
		}
	}
}

func TestFailuresNameTheirCauseAndQuoteNothing(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	leak := subscriber + secret
	var elsewhereAsked atomic.Bool
	elsewhere := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { elsewhereAsked.Store(true) }))
	t.Cleanup(func() {
		if elsewhereAsked.Load() {
			t.Error("a redirect to another server was followed")
		}
	})
	for name, test := range map[string]struct {
		handler http.Handler
		cause   string
	}{
		"problem details": {replying(403, `{"detail":"`+leak+`"}`), "HTTP 403 Forbidden; check the credentials"},
		"reason phrase":   {rawReply("HTTP/1.1 500 " + leak + "\r\n\r\n"), "HTTP 500"},
		"not HTTP":        {rawReply(leak + "\r\n\r\n"), "malformed"},
		"hang-up":         {rawReply(""), "closed"},
		"other host":      {http.RedirectHandler(elsewhere+"/"+leak, http.StatusFound), "redirect"},
		"redirect loop":   {http.RedirectHandler("/"+leak, http.StatusFound), "redirect"},
		"stalled body": {http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		}), "in time"},
	} {
		for _, oauth := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " oauth=", oauth), func(t *testing.T) {
				t.Parallel()
				root := serve(t, test.handler)
				c := Config{Source: "mec012", URL: strings.Replace(root, "//", "//u:"+secret+"@", 1) + "?k=" + secret, Interval: time.Hour}
				if test.cause == "in time" {
					c.Interval = time.Second // the time limit follows the interval
				}
				if oauth {
					c.TokenURL, c.ClientID, c.ClientSecret = c.URL, "edge", secret
				} else {
					c.Token = secret
				}
				r := newRig(t, c).start()
				s := r.firstPoll()
				if s.State != StateDown || !strings.Contains(s.LastError, test.cause) || oauth != strings.Contains(s.LastError, "OAuth") {
					t.Errorf("status = %+v, want down because of %q", s, test.cause)
				}
				if shown := fmt.Sprint(s, r.logs.All()); strings.Contains(shown, secret) || strings.Contains(shown, subscriber) {
					t.Errorf("leaked: %s", shown)
				}
			})
		}
	}
}

func getFrom(t *testing.T, h http.Handler) ([]byte, error) {
	client, err := newAPIClient(Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer client.http.CloseIdleConnections()
	return client.get(t.Context(), httpURL(serve(t, h)))
}

func TestTheSizeLimitAppliesAfterDecompression(t *testing.T) {
	t.Parallel()
	var megabyte strings.Builder
	zip := gzip.NewWriter(&megabyte)
	fmt.Fprint(zip, strings.Repeat(" ", 1<<20))
	zip.Close()
	_, err := getFrom(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		fmt.Fprint(w, strings.Repeat(megabyte.String(), 40))
	}))
	if !errors.Is(err, nonsenseError("the reply is larger than 32 MiB")) {
		t.Errorf("error = %v", err)
	}
}

func TestARedirectWithinTheServerIsFollowed(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("/", http.RedirectHandler("/moved", http.StatusPermanentRedirect))
	mux.Handle("/moved", replying(http.StatusOK, "here"))
	if body, err := getFrom(t, mux); string(body) != "here" {
		t.Errorf("body %q, error %v", body, err)
	}
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"120":           2 * time.Minute,
		"soon":          0,
		"-5":            0,
		"9999999999999": maxRetryAfter,
		time.Now().Add(3 * time.Minute).UTC().Format(http.TimeFormat): 3 * time.Minute,
	} {
		_, err := getFrom(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", value)
			w.WriteHeader(http.StatusTooManyRequests)
		}))
		p := Poller{interval: time.Second, failuresInARow: 1}
		if got := p.backOff(err); got.Round(time.Minute) != want {
			t.Errorf("Retry-After: %s waits %v, want %v", value, got, want)
		}
	}
}

func TestATokenIsReusedAndReplacedWhenRevoked(t *testing.T) {
	options := mecsim.Options{Conditions: twoCells, ClientID: "edge", ClientSecret: "secret"}
	server := new(switchable).become(mecsim.New(options))
	var grants atomic.Int32
	root := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == mecsim.TokenPath {
			grants.Add(1)
		}
		server.ServeHTTP(w, r)
	}))
	r := newRig(t, Config{Source: "mec012", URL: root + mecsim.BasePath, TokenURL: root + mecsim.TokenPath, ClientID: "edge", ClientSecret: "secret"})
	for poll, wantGrants := range []int32{1, 1, 2, 2} {
		if poll == 2 {
			server.become(mecsim.New(options)) // a restart forgets the token
		}
		if _, err := r.source.read(t.Context(), time.Now()); err != nil || grants.Load() != wantGrants {
			t.Errorf("poll %d: error %v after %d grants, want %d", poll, err, grants.Load(), wantGrants)
		}
	}
}

func TestTLS(t *testing.T) {
	service := mecsim.New(mecsim.Options{Conditions: twoCells})
	mux := http.NewServeMux()
	mux.Handle("/", service)
	mux.Handle("/plain/", registry(serve(t, service)+mecsim.BasePath))
	server := httptest.NewUnstartedServer(mux)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	ca := writeFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))

	for _, test := range []struct{ url, ca, state, cause string }{
		{server.URL, ca, StateOK, ""},
		{server.URL, "", StateDown, "rni.ca_file"},
		{server.URL + "/plain", ca, StateDown, "uses https but"},
	} {
		s := newRig(t, Config{Source: "mec012", URL: test.url, Discover: true, CAFile: test.ca, Interval: time.Hour}).start().firstPoll()
		if s.State != test.state || !strings.Contains(s.LastError, test.cause) {
			t.Errorf("%+v: status %+v", test, s)
		}
	}
}

func TestAScopeIsAskedOfTheTokenEndpoint(t *testing.T) {
	t.Parallel()
	asked := make(chan string, 8)
	root := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case asked <- r.PostFormValue("scope"):
		default:
		}
		w.WriteHeader(http.StatusBadRequest)
	}))
	r := newRig(t, Config{Source: "prometheus", URL: root, Query: "up", TokenURL: root, ClientID: "edge", ClientSecret: "secret", Scope: "rni:read  metrics"}).start()
	if s := r.firstPoll(); <-asked != "rni:read metrics" {
		t.Errorf("%+v", s)
	}
}
