package integration

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

func dial(t testing.TB, n *bb.Node) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(n.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	return conn
}

// rawExchange sends bytes and returns all that comes back until the node closes.
func rawExchange(t testing.TB, n *bb.Node, request string) string {
	t.Helper()
	conn := dial(t, n)
	go func() { _, _ = io.WriteString(conn, request) }()
	answer, _ := io.ReadAll(conn)
	return string(answer)
}

func TestHTTP2AndACertificateReload(t *testing.T) {
	large := bb.Content("large", 3<<20)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, large, cacheable) })
	dir := t.TempDir()
	cert, key, pool := bb.Certify(t, dir, "old.example")
	node := bb.StartNode(t, origin.URL, "tls.listen=127.0.0.1:0", "tls.cert_file="+cert, "tls.key_file="+key)
	fetch := func(name string, pool *x509.CertPool) {
		client := &http.Client{Transport: &http.Transport{ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: pool, ServerName: name}}}
		defer client.CloseIdleConnections()
		resp, err := client.Get("https://" + node.TLSAddress + "/f")
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		expect(t, bb.Reply{Status: resp.StatusCode, Body: body, Err: err}, http.StatusOK, large)
		equal(t, "protocol", resp.Proto, "HTTP/2.0")
	}
	fetch("old.example", pool)
	_, _, pool = bb.Certify(t, dir, "new.example")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, "reloaded")
	fetch("new.example", pool)
	expect(t, node.Get("/f"), http.StatusOK, large)
	equal(t, "origin requests", len(origin.Targets()), 1)
}

func TestSitesFailOverAndPrivateAuthorities(t *testing.T) {
	echo := func(name string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/base/moved" {
				http.Redirect(w, r, "/base/there", http.StatusFound)
				return
			}
			bb.Serve(w, r, []byte(name+" "+r.RequestURI), cacheable, "X-Host: "+r.Host)
		}
	}
	dead, general := bb.NewOrigin(t, echo("dead")), bb.NewOrigin(t, echo("general"))
	broken := bb.NewOrigin(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	dead.Kill()
	ca, key, _ := bb.Certify(t, t.TempDir(), "vault.example")
	pair, _ := tls.LoadX509KeyPair(ca, key)
	secure := httptest.NewUnstartedServer(echo("secure"))
	secure.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	secure.StartTLS()
	defer secure.Close()
	node := bb.StartNode(t, "", "--config="+writeFile(t, filepath.Join(t.TempDir(), "c.toml"), fmt.Sprintf(`
[[site]]
prefix = "/films/"
origins = [%q, %q, %q]
[[site]]
prefix = "/tv"
strip_prefix = true
origins = ["%[3]s/base"]
[[site]]
hosts = ["vault.test"]
origins = [%[4]q]
host_header = "vault.example"
ca_file = %[5]q
[[site]]
hosts = ["untrusted.test"]
origins = [%[4]q]
`, dead.URL, broken.URL, general.URL, secure.URL, ca)))
	for i := range 5 {
		expect(t, node.Get(fmt.Sprint("/films/", i)), http.StatusOK, fmt.Append(nil, "general /films/", i))
	}
	if n := len(broken.Targets()); n == 0 || n > 2 {
		t.Errorf("the failing origin was asked %d times for 5 objects", n)
	}
	expect(t, node.Get("/tv/a?b"), http.StatusOK, []byte("general /base/a?b"))
	equal(t, "Location", node.Get("/tv/moved").Header.Get("Location"), "/tv/there")
	r := node.Get("/films/0", "Host: VAULT.test:8080")
	expect(t, r, http.StatusOK, []byte("secure /films/0"))
	equal(t, "Host at the origin", r.Header.Get("X-Host"), "vault.example")
	equal(t, "an unknown authority", node.Get("/", "Host: untrusted.test").Status, http.StatusBadGateway)
	for _, outside := range []string{"/other", "/tvx", "/tv/../secret", "/tv/%2e%2e/secret", "/films/..%2fsecret"} {
		equal(t, outside, node.Get(outside).Status, http.StatusNotFound)
	}
}

func TestHitsOnTheDirectPathEqualThoseOfNetHTTP(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		body := bb.Content(r.URL.Path, 1000*len(r.URL.Path)*len(r.URL.Path))
		if r.URL.Path == "/m.mpd" {
			body = bb.StaticMPD(9, 400, 1200)
		}
		bb.Serve(w, r, body, cacheable, "Cache-Status: shield; hit", "Via: 1.1 shield", "Content-Md5: bm90IHJlYWw=")
	})
	node := bb.StartNode(t, origin.URL)
	for _, target := range []string{"/small", "/large-enough-for-the-disk", "/m.mpd"} {
		node.Get(target)
		for _, field := range []string{"Accept: */*", "Range: bytes=7-900", "Range: bytes=0-", "Range: bytes=9000000-", "If-None-Match: *", `If-Match: "x"`} {
			direct, general := node.Get(target, field), node.Get(target, field, "Connection: close") // which only net/http reads
			expect(t, direct, general.Status, general.Body)
			for _, r := range []bb.Reply{direct, general} {
				r.Header.Del("Age")
				r.Header.Set("Cache-Status", strings.TrimSuffix(r.Header.Get("Cache-Status"), r.Route()))
			}
			equal(t, "fields", fmt.Sprint(direct.Header), fmt.Sprint(general.Header))
		}
	}
}

func TestPipelinedRequestsKeepTheirOrder(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		upload, _ := io.ReadAll(r.Body)
		bb.Serve(w, r, append([]byte(r.URL.Path), upload...), cacheable)
	})
	node := bb.StartNode(t, origin.URL)
	get := func(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: x\r\n\r\n" }
	hidden := get("/smuggled")
	conn := dial(t, node)
	fmt.Fprint(conn, get("/a"), get("/a"), get("/b"), get("/a"), "POST /c HTTP/1.1\r\nHost: x\r\nContent-Length: ", len(hidden), "\r\n\r\n", hidden, get("/b"))
	answers := bufio.NewReader(conn)
	for _, want := range []string{"/a", "/a", "/b", "/a", "/c" + hidden, "/b"} {
		resp, err := http.ReadResponse(answers, nil)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(resp.Body)
		resp.Body.Close()
		equal(t, "body", string(body), want)
	}
	contains(t, rawExchange(t, node, "GET /a HTTP/1.0\r\n\r\n"), "HTTP/1.0 200", "/a")
}

func TestInputPastTheLimitsIsRefused(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, bb.Content("", 32<<20), cacheable) })
	node := bb.StartNode(t, origin.URL, "server.max_connections=8", "server.header_timeout=1s", "server.send_timeout=500ms")
	for want, request := range map[string]string{
		"431": "GET / HTTP/1.1\r\nHost: x\r\nX: " + strings.Repeat("a", 80<<10) + "\r\n\r\n",
		"414": "GET /" + strings.Repeat("a", 20<<10) + " HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n",
		"400": "GET / HTTP/1.1\r\nHost: x\r\nHost: y\r\n\r\n",
		"405": "CONNECT x:443 HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n",
	} {
		contains(t, rawExchange(t, node, request), "HTTP/1.1 "+want)
	}
	idle := func() bool { return node.Metric("ravencache_connections") == 0 }
	fmt.Fprint(dial(t, node), "GET / HTTP/1.1\r\nHost: never finished")
	for range 2 { // a miss and then a hit, neither of which is read
		conn := dial(t, node)
		fmt.Fprint(conn, "GET /large HTTP/1.1\r\nHost: x\r\n\r\n")
		_, _ = conn.Read(make([]byte, 1))
		bb.Eventually(t, "slow clients to be dropped", idle)
	}
	equal(t, "aborted responses", node.Metric("ravencache_aborted_responses_total"), 2)
	for range 8 {
		conn := dial(t, node)
		fmt.Fprint(conn, "HEAD /large HTTP/1.1\r\nHost: x\r\n\r\n")
		_, _ = conn.Read(make([]byte, 1))
	}
	contains(t, rawExchange(t, node, ""), "HTTP/1.1 503", "too many connections")
}

func TestShutdownDrains(t *testing.T) {
	rest := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if bb.Flush(w, []byte("first ")); r.URL.Path == "/slow" {
			rest.wait(r)
		}
		fmt.Fprint(w, "last")
	})
	node := bb.StartNode(t, origin.URL, "server.drain_delay=2s", "server.shutdown_timeout=30s")
	slow := open(t, node.URL+"/slow")
	node.Signal(syscall.SIGTERM)
	bb.Eventually(t, "unreadiness", func() bool {
		return bb.Get(t, "http://"+node.Admin.Address+"/readyz").Status == http.StatusServiceUnavailable
	})
	expect(t, node.Get("/during-the-delay"), http.StatusOK, []byte("first last"))
	bb.Eventually(t, "the listener to close", func() bool { return bb.Try(t.Context(), http.MethodGet, node.URL, nil).Err != nil })
	close(rest)
	expect(t, slow.rest(), http.StatusOK, []byte("first last"))
	bb.Eventually(t, "the exit", node.Exited)
	equal(t, "exit status", node.Stop(), 0)
}

func TestShutdownEndsBusyConnections(t *testing.T) {
	rest := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			rest.wait(r)
		}
		bb.Serve(w, r, []byte("body"), cacheable)
	})
	node := bb.StartNode(t, origin.URL)
	node.Get("/hit")
	conn := dial(t, node)
	fmt.Fprint(conn, "GET /slow HTTP/1.1\r\nHost: x\r\n\r\n"+strings.Repeat("GET /hit HTTP/1.1\r\nHost: x\r\n\r\n", 3))
	bb.Eventually(t, "the first request", func() bool { return origin.Count("slow") == 1 })
	node.Signal(syscall.SIGTERM)
	bb.Eventually(t, "the listener to close", func() bool { return bb.Try(t.Context(), http.MethodGet, node.URL, nil).Err != nil })
	close(rest)
	answers, _ := io.ReadAll(conn)
	equal(t, "responses", strings.Count(string(answers), "HTTP/1.1 200"), 2)
	contains(t, string(answers), "Connection: close")
}
