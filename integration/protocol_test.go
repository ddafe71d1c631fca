package integration

import (
	"bufio"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

func TestACutBodyResetsTheConnectionOfAnHTTP10Client(t *testing.T) {
	cut := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, cacheable)
		bb.Flush(w, segmentAt(r.URL.Path))
		cut.wait(r)
		panic(http.ErrAbortHandler)
	})
	settings, client := withTLS(t)
	node := bb.StartNode(t, origin.URL, settings...)
	secure, err := tls.Dial("tcp", node.TLSAddress, client)
	if err != nil {
		t.Fatal(err)
	}
	defer secure.Close()
	_ = secure.SetDeadline(time.Now().Add(30 * time.Second))
	var bodies []io.Reader
	for _, conn := range []net.Conn{dial(t, node), secure} {
		if _, err := io.WriteString(conn, "GET /400/1.m4s HTTP/1.0\r\nHost: edge.example\r\n\r\n"); err != nil {
			t.Fatal(err)
		}
		resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		equal(t, "status", resp.StatusCode, http.StatusOK)
		equal(t, "Content-Length", resp.Header.Get("Content-Length"), "")
		bodies = append(bodies, resp.Body)
	}

	// With neither a length nor chunks, an orderly close says that the body is whole.
	close(cut)
	for _, rest := range bodies {
		if body, err := io.ReadAll(rest); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the body ended after %d bytes with error %v, want a reset", len(body), err)
		}
	}
}

func TestEarlyHintsReachTheClientBeforeTheResponse(t *testing.T) {
	const link = "Link: </400/init.mp4>; rel=preload"
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, link)
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Del("Link")
		bb.Serve(w, r, []byte("the page"), cacheable)
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	for _, home := range nodes { // once after asking the peer
		target := targetHomedAt(home, "/page")
		for _, method := range []string{http.MethodPost, http.MethodGet} {
			answer := rawExchange(t, nodes[0], method+" "+target+" HTTP/1.1\r\nHost: edge.example\r\nConnection: close\r\n\r\n")
			interim, final, _ := strings.Cut(answer, "\r\n\r\n")
			contains(t, interim, "HTTP/1.1 103", link)
			contains(t, final, "HTTP/1.1 200", "the page")
			lacks(t, final, link)
		}
	}
	lacks(t, rawExchange(t, nodes[0], "GET /for-an-old-client HTTP/1.0\r\n\r\n"), " 103 ")
}

func TestAnExpiresThatIsNotAnHTTPDateHasPassed(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, []byte("the page"), "Expires: "+r.URL.Query().Get("expires"))
	})
	node := bb.StartNode(t, origin.URL)
	for expires, reused := range map[string]bool{
		"Thu, 01 Jan 2099 03:00:00 GMT":  true,
		"Thu, 01  Jan  2099 3:00:00 GMT": false,
	} {
		target := "/page?expires=" + strings.ReplaceAll(expires, " ", "+")
		expect(t, node.Get(target), http.StatusOK, []byte("the page"))
		awaitFills(t, node)
		equal(t, "a hit with Expires: "+expires, node.Get(target).Hit(), reused)
	}
}
