package proxy

import (
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/access"
	"ravencache/internal/front"
)

func TestRefusalsComeBeforeTheOrigin(t *testing.T) {
	g := newRig(t, file("x"))
	for want, in := range map[int]*http.Request{
		http.StatusMethodNotAllowed:             incoming(http.MethodTrace, "/"),
		http.StatusRequestURITooLong:            incoming(http.MethodGet, "/"+strings.Repeat("a", maxTarget)),
		http.StatusLoopDetected:                 incoming(http.MethodGet, "/", "Via: "+g.node.via, "Connection: Via"),
		http.StatusRequestedRangeNotSatisfiable: incoming(http.MethodGet, "/", "Range: bytes="+strings.Repeat("0-1,", maxRanges+1)),
		http.StatusGatewayTimeout:               incoming(http.MethodGet, "/", "Range: bytes=0-1,3-4", "Cache-Control: only-if-cached"),
		http.StatusNoContent:                    incoming(http.MethodOptions, "/", "Max-Forwards: 0"),
	} {
		w := g.send(in)
		equal(t, "status", w.Code, want)
		equal(t, "Cache-Status", w.Header().Get("Cache-Status"), "edge; detail=none")
	}
	equal(t, "origin requests", len(g.originSaw()), 0)
	g.send(incoming(http.MethodOptions, "/", "Max-Forwards: 3"))
	equal(t, "Max-Forwards", g.originSaw()[0].Get("Max-Forwards"), "2")
}

func TestARequestIsKeyedAndIdentified(t *testing.T) {
	g := newRig(t, file(mpdText("static", ".")))
	g.get("/t/manifest")
	segment := g.admitted("/t/a/3.m4s?token=1&v=2&CMCD=su", "Range: bytes=5000-", "X-Forwarded-Proto: https")
	equal(t, "key", segment.key, segment.site.Name+"/t/a/3.m4s?v=2")
	equal(t, "target", segment.target, "/t/a/3.m4s?token=1&v=2")
	equal(t, "position", segment.segment.Position, 2)
	equal(t, "a segment's block", segment.block, wholeObject)
	equal(t, "scheme", segment.scheme, "https")
	equal(t, "urgent", segment.isUrgent(), true)
	equal(t, "a known manifest", g.admitted("/t/manifest").expectsManifest, true)
	equal(t, "another file's block", g.admitted("/t/film.mp4", "Range: bytes=5000-").block, 4*blockSize)
}

// listen serves the rig on a socket, where hits take the fast path.
func (g *rig) listen() string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		g.t.Fatal(err)
	}
	server := front.NewServer(g.Proxy, g.settings.Load().Server, g.node.counters, zap.NewNop())
	server.Serve(l, nil)
	g.t.Cleanup(func() { server.Shutdown(g.t.Context()) })
	return "http://" + l.Addr().String()
}

func TestAGateGuardsHitsOnBothTransports(t *testing.T) {
	g := newRig(t, file("film", "Last-Modified: "+monday))
	scheme, _ := access.NewEdgeAuth([]string{"0123456789abcdef"}, "", "")
	ticket, _ := scheme.Issue(access.Claims{Path: "/a", Expires: time.Now().Add(time.Hour)})
	g.settings.Load().Table.Sites()[0].Gate = access.NewGate("ticket", scheme, access.NewMemory())
	address := g.listen()
	expect(t, g.get("/a", "Cookie: ticket="+ticket), http.StatusOK, "film")
	for target, want := range map[string]int{"/a?ticket=" + ticket: http.StatusOK, "/a": http.StatusForbidden} {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			req, _ := http.NewRequestWithContext(t.Context(), method, address+target, nil)
			resp, err := http.DefaultClient.Do(req)
			if err != nil {
				t.Fatal(err)
			}
			resp.Body.Close()
			equal(t, method+" "+target, resp.StatusCode, want)
			equal(t, "allowed origin", resp.Header.Get("Access-Control-Allow-Origin"), "*")
		}
	}
	equal(t, "origin requests", len(g.originSaw()), 1)
	equal(t, "the proof at the origin", g.originSaw()[0].Get("Cookie"), "")
}
