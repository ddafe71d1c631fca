package integration

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
)

// farViewer is a loopback address that no balancer has. macOS has only 127.0.0.1.
const farViewer = "127.0.0.9"

// startHAProxy waits until it accepts connections at the address.
func startHAProxy(t *testing.T, configuration, address string) {
	t.Helper()
	if probe, err := net.Listen("tcp", farViewer+":0"); err != nil {
		mediatest.Missing(t, farViewer+" is not an address of this machine")
	} else {
		probe.Close()
	}
	program := "/usr/sbin/haproxy"
	if _, err := os.Stat(program); err != nil {
		program = "haproxy"
	}
	bb.Spawn(t, mediatest.Need(t, program), "-db", "-n", "100", "-f", writeFile(t, filepath.Join(t.TempDir(), "haproxy.cfg"), configuration))
	bb.Eventually(t, "HAProxy", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}

func dialFromAfar(t *testing.T, address string) net.Conn {
	t.Helper()
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(farViewer)}}).Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

// exchange sends a GET on a connection, and returns the status and the body.
func exchange(conn net.Conn, target, fields string) string {
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: edge.example\r\n%s\r\n", target, fields)
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, " ", string(body))
}

func tellForwardedFor(w http.ResponseWriter, r *http.Request) {
	bb.Serve(w, r, []byte(r.Header.Get("X-Forwarded-For")), cacheable)
}

func TestHAProxyNamesTheViewer(t *testing.T) {
	cert, key, pool := bb.Certify(t, t.TempDir(), "edge.example")
	node := bb.StartNode(t, bb.NewOrigin(t, tellForwardedFor).URL, "server.trusted_proxies=127.0.0.1", "server.proxy_protocol=true",
		"log.access=stdout", "tls.listen=127.0.0.1:0", "tls.cert_file="+cert, "tls.key_file="+key)
	plain := strings.TrimPrefix(node.URL, "http://")
	for name, way := range map[string]string{
		"v1": "server n " + plain + " send-proxy", "v2": "server n " + plain + " send-proxy-v2 proxy-v2-options crc32c",
		"tls": "server n " + node.TLSAddress + " send-proxy-v2", "http": "mode http\n option forwardfor\n server n " + plain,
	} {
		address := freeAddress(t)
		startHAProxy(t, fmt.Sprintf("listen l\n bind %s\n timeout connect 45s\n timeout client 45s\n timeout server 45s\n %s\n", address, way), address)
		conn := dialFromAfar(t, address)
		if name == "tls" {
			conn = tls.Client(conn, &tls.Config{RootCAs: pool, ServerName: "edge.example"})
		}
		const forged = "X-Forwarded-For: 192.0.2.1\r\n"
		for _, fields := range []string{forged, forged, forged + "Connection: close\r\n"} { // a miss, a hit, and a hit by net/http
			equal(t, name, exchange(conn, "/"+name, fields), "200 "+farViewer)
		}
		line := `"client":"` + farViewer + `","method":"GET","url":"/` + name + `"`
		bb.Eventually(t, "three lines of "+line, func() bool { return strings.Count(node.Log(), line) == 3 })
	}
}

func TestOnlyATrustedProxyIsBelieved(t *testing.T) {
	file := filepath.Join(t.TempDir(), "c.toml")
	trust := func(network string) string {
		return writeFile(t, file, fmt.Sprintf("[server]\nproxy_protocol = true\ntrusted_proxies = [%q]\n", network))
	}
	node := bb.StartNode(t, bb.NewOrigin(t, tellForwardedFor).URL, "--config="+trust("192.0.2.0/24"))
	after := func(target string, pieces ...string) string {
		conn, err := net.Dial("tcp", strings.TrimPrefix(node.URL, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		for _, piece := range pieces {
			fmt.Fprint(conn, piece)
			node.Status() // long enough for the piece to arrive alone
		}
		return exchange(conn, target, "X-Forwarded-For: 203.0.113.1\r\n")
	}
	const start, rest = "PROXY TCP6 2001:db8::7 ", "2001:db8::1 4711 80\r\n"
	equal(t, "an untrusted field", after("/1"), "200 127.0.0.1")
	contains(t, after("/2", start+rest), "400 ")

	trust("127.0.0.0/8")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, `"reloaded"`)
	equal(t, "a trusted field", after("/3"), "200 203.0.113.1")
	equal(t, "a header in two pieces", after("/4", start, rest), "200 2001:db8::7")
	equal(t, "an unknown source", after("/5", "PROXY UNKNOWN\r\n"), "200 203.0.113.1")
	lacks(t, after("/6", "PROXY TCP4 nonsense\r\n"), "200 ")
}

func TestTheHealthPathNeedsNoTokenAndFailsDuringADrain(t *testing.T) {
	origin := bb.NewOrigin(t, library(3))
	node := bb.StartNode(t, origin.URL, requiringEdgeAuth("server.health_path=/.ready", "server.drain_delay=1m")...)
	expect(t, node.Get("/.ready"), http.StatusOK, []byte("ok\n"))
	expect(t, node.Get("/.ready?strict", "Connection: close"), http.StatusOK, []byte("ok\n"))
	equal(t, "a longer path", node.Get("/.ready/x").Status, http.StatusForbidden)
	node.Signal(syscall.SIGTERM)
	bb.Eventually(t, "the health path to fail", func() bool { return node.Get("/.ready").Status == http.StatusServiceUnavailable })
	equal(t, "origin requests", len(origin.Targets()), 0)
}

func TestCertificatesAreChosenByNameAndReload(t *testing.T) {
	file := filepath.Join(t.TempDir(), "c.toml")
	serve := func(names ...string) string {
		var tables strings.Builder
		for _, name := range names {
			cert, key, _ := bb.Certify(t, t.TempDir(), name)
			fmt.Fprintf(&tables, "[[tls.certificate]]\ncert_file = %q\nkey_file = %q\n", cert, key)
		}
		return writeFile(t, file, tables.String())
	}
	node := bb.StartNode(t, bb.NewOrigin(t, library(3)).URL, "tls.listen=127.0.0.1:0", "--config="+serve("first.example", "*.video.example", "a.video.example"))
	chosenFor := func(name string) string {
		conn, err := tls.Dial("tcp", node.TLSAddress, &tls.Config{ServerName: name, InsecureSkipVerify: true}) // it is only looked at
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		return conn.ConnectionState().PeerCertificates[0].DNSNames[0]
	}
	for name, want := range map[string]string{"A.video.example": "a.video.example", "b.video.example": "*.video.example", "new.example": "first.example", "": "first.example"} {
		equal(t, "the certificate for "+name, chosenFor(name), want)
	}
	serve("first.example", "new.example")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, `"reloaded"`)
	equal(t, "after a reload", chosenFor("new.example"), "new.example")
}
