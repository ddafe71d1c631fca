package integration

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	bb "ravencache/internal/blackbox"
)

// withTLS gives the settings for a TLS port, and those that its clients need.
func withTLS(t *testing.T) (settings []string, client *tls.Config) {
	cert, key, pool := bb.Certify(t, t.TempDir(), "edge.example")
	return []string{"tls.listen=127.0.0.1:0", "tls.cert_file=" + cert, "tls.key_file=" + key}, &tls.Config{RootCAs: pool, ServerName: "edge.example"}
}

// secureClients has HTTP/2 twice, since its smallest window is less than the node gathers.
func secureClients(t *testing.T, secure *tls.Config) map[string]*http.Client {
	clients := map[string]*http.Client{
		"HTTP/1.1": {Transport: &http.Transport{TLSClientConfig: secure.Clone()}},
		"HTTP/2":   {Transport: &http.Transport{TLSClientConfig: secure.Clone(), ForceAttemptHTTP2: true}},
		"HTTP/2, small windows": {Transport: &http.Transport{TLSClientConfig: secure.Clone(), ForceAttemptHTTP2: true,
			HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 20_000, MaxReadFrameSize: 16 << 10}}},
	}
	for _, client := range clients {
		t.Cleanup(client.CloseIdleConnections)
	}
	return clients
}

func getBy(t *testing.T, client *http.Client, url string, fields ...string) bb.Reply {
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		req.Header.Add(name, value)
	}
	resp, err := client.Do(req)
	if err != nil {
		return bb.Reply{Err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return bb.Reply{Status: resp.StatusCode, Header: resp.Header, Body: body, Err: err}
}

var awkwardSizes = []int{1, 4096, 16384, 16385, 100_000, 256 << 10, 1<<20 + 1}

func TestEveryRouteIsWholeOverTLS(t *testing.T) {
	t.Parallel()
	settings, secure := withTLS(t)
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, sized).URL, append(settings, "cluster.replica_share=0")...)
	for name, client := range secureClients(t, secure) {
		atOnce(len(awkwardSizes), func(i int) {
			size := awkwardSizes[i]
			path := fmt.Sprintf("/%d/%x", size, name)
			routes := map[string]bool{}
			for _, node := range []*bb.Node{nodes[0], nodes[1], nodes[0], nodes[1]} {
				url := "https://" + node.TLSAddress + path
				whole := getBy(t, client, url)
				expect(t, whole, http.StatusOK, sizedAt(path))
				expect(t, getBy(t, client, url, fmt.Sprintf("Range: bytes=%d-", size/3)), http.StatusPartialContent, sizedAt(path)[size/3:])
				expect(t, getBy(t, client, url, "If-None-Match: "+whole.Header.Get("Etag")), http.StatusNotModified, nil)
				routes[whole.Route()] = true
			}
			equal(t, name+path+" came through a peer and from a store", routes["peer"] && (routes["memory"] || routes["disk"]), true)
		})
	}
}

func TestOneTLSConnectionCarriesHitsMissesAndUploads(t *testing.T) {
	t.Parallel()
	settings, secure := withTLS(t)
	var origin *bb.Origin
	origin = bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/m.mpd" {
			bb.Serve(w, r, bytes.Replace(bb.StaticMPD(2, 400), []byte("<Period"), []byte("<BaseURL>"+origin.URL+"/</BaseURL><Period"), 1), cacheable)
		} else {
			sized(w, r)
		}
	})
	node := bb.StartNode(t, origin.URL, settings...)
	conn, err := tls.Dial("tcp", node.TLSAddress, secure)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	// The upload gives the connection to net/http for good.
	requests := []string{"GET /m.mpd", "GET /m.mpd", "GET /200000/a", "GET /200000/a", "POST /9/b", "GET /200000/a", "GET /m.mpd"}
	var all strings.Builder
	for _, line := range requests {
		all.WriteString(line + " HTTP/1.1\r\nHost: edge.example\r\n")
		if strings.HasPrefix(line, "POST") {
			all.WriteString("Content-Length: 2\r\n\r\nup")
		} else {
			all.WriteString("\r\n")
		}
	}
	_, _ = io.WriteString(conn, all.String())
	in := bufio.NewReader(conn)
	for _, line := range requests {
		resp, err := http.ReadResponse(in, nil)
		if err != nil {
			t.Fatal(line, err)
		}
		body, err := io.ReadAll(resp.Body)
		resp.Body.Close()
		if _, path, _ := strings.Cut(line, " "); path == "/m.mpd" {
			contains(t, string(body), "<BaseURL>https://edge.example/")
		} else {
			expect(t, bb.Reply{Status: resp.StatusCode, Body: body, Err: err}, http.StatusOK, sizedAt(path))
		}
	}
}

func TestPlainHTTPOnTheTLSPortIsToldSo(t *testing.T) {
	t.Parallel()
	settings, _ := withTLS(t)
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL, settings...)
	conn, err := net.Dial("tcp", node.TLSAddress)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = io.WriteString(conn, "GET /1/a HTTP/1.1\r\nHost: x\r\n\r\n")
	answer, _ := io.ReadAll(conn)
	contains(t, string(answer), "400 Bad Request", "HTTPS")
}

func TestATLSViewerWhoStopsReadingIsCutOff(t *testing.T) {
	t.Parallel()
	settings, secure := withTLS(t)
	const path = "/30000000/a"
	node := bb.StartNode(t, bb.NewOrigin(t, sized).URL, append(settings, "server.send_timeout=1s")...)
	bb.Eventually(t, "a hit", func() bool { return node.Get(path).Hit() })
	cut := 0.0
	for name, client := range secureClients(t, secure) {
		resp, err := client.Get("https://" + node.TLSAddress + path)
		if err != nil {
			t.Fatal(err)
		}
		cut++
		bb.Eventually(t, "the end of "+name, func() bool { return node.Metric("ravencache_aborted_responses_total") == cut })
		if _, err := io.Copy(io.Discard, resp.Body); err == nil {
			t.Errorf("%s: a part was passed off as the whole", name)
		}
		resp.Body.Close()
	}
}
