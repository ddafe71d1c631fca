package proxy

import (
	"net/http"
	"testing"

	"ravencache/proxy/internal/cors"
)

const severalRanges = "Range: bytes=0-1,5-6"

func TestARelayedResponseIsOpenedToPagesOnlyIfItIsPublic(t *testing.T) {
	for _, c := range []struct{ request, response, want string }{
		{"", "", "*"}, {cookie, cacheable, "*"},
		{"", "Cache-Control: no-store", ""}, {cookie, "", ""}, {"Authorization: x", cacheable, ""},
	} {
		w := newRig(t, file("0123456789", c.response)).get("/", severalRanges, c.request)
		equal(t, c.request+" answered with "+c.response, w.Header().Get(cors.AllowOrigin), c.want)
	}
}

func TestARelayedBodyIsInACodingThatTheClientAccepts(t *testing.T) {
	g := newRig(t, always(http.StatusOK, zip("text"), "Content-Encoding: gzip", `Etag: "1"`))
	expect(t, g.get("/", severalRanges, "Accept-Encoding: identity"), http.StatusOK, "text")
	equal(t, "a condition on the coded bytes", g.get("/", severalRanges, `If-Match: "1"`).Code, http.StatusPreconditionFailed)
	expect(t, g.get("/", severalRanges, "Accept-Encoding: gzip"), http.StatusOK, zip("text"))
}

func TestSeveralRangesGetTheWholeCopyWhenTheOriginIsLost(t *testing.T) {
	g := newRig(t, file("0123456789", cacheable))
	g.get("/")
	equal(t, "with the origin", g.get("/", severalRanges).Code, http.StatusPartialContent)
	g.become(lost)
	expect(t, g.get("/", severalRanges), http.StatusOK, "0123456789")
}
