package proxy

import (
	"compress/gzip"
	"net/http"
	"strings"
	"testing"
)

func zip(text string) string {
	var zipped strings.Builder
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte(text))
	w.Close()
	return zipped.String()
}

// negotiating is an origin that compresses for those who ask.
func negotiating(content string, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		setFields(w, fields...)
		if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			always(http.StatusOK, zip(content), "Content-Encoding: gzip", `Etag: "zipped"`, "Vary: Accept-Encoding")(w, r)
		} else {
			always(http.StatusOK, content, `Etag: "plain"`, "Vary: Accept-Encoding")(w, r)
		}
	}
}

func TestAManifestIsRewrittenForEachClientsSchemeAndHost(t *testing.T) {
	g := newRig(t, lost)
	g.become(file(mpdText("static", g.originURL), cacheable))
	expect(t, g.get("/m.mpd"), http.StatusOK, mpdText("static", "http://example.com"))
	expect(t, g.get("/m.mpd", "X-Forwarded-Proto: https"), http.StatusOK, mpdText("static", "https://example.com"))
	expect(t, g.get("http://edge.test/m.mpd"), http.StatusOK, mpdText("static", "http://edge.test"))
	equal(t, "origin requests", len(g.originSaw()), 1)
}

func TestNoTransformKeepsAManifestsBytesAndStillIndexesIt(t *testing.T) {
	g := newRig(t, lost)
	text := mpdText("static", g.originURL)
	g.become(negotiating(text, "Cache-Control: max-age=0, no-transform"))
	for _, accepted := range []string{"gzip", "identity", "gzip", "identity"} {
		expect(t, g.get("/m.mpd", "Accept-Encoding: "+accepted), http.StatusOK, text)
	}
	equal(t, "origin requests, one of which asked for gzip", len(g.originSaw()), 5)
	equal(t, "indexed", g.admitted("/a/1.m4s").identified, true)

	g.become(always(http.StatusOK, zip(text), "Cache-Control: no-transform", "Content-Encoding: gzip", `Etag: "1"`))
	stored := g.get("/stored.mpd", "Accept-Encoding: gzip")
	expect(t, stored, http.StatusOK, zip(text))
	equal(t, "fields", stored.Header().Get("Content-Encoding")+stored.Header().Get("Etag"), `gzip"1"`)
}

func TestWhatTheNodeAskedToBeGzippedReachesOtherClientsPlain(t *testing.T) {
	g := newRig(t, file(mpdText("static", "."), "Cache-Control: max-age=0"))
	g.get("/m.mpd")
	g.become(negotiating("<html>sorry</html>", "Cache-Control: max-age=0"))
	expect(t, g.get("/m.mpd"), http.StatusOK, "<html>sorry</html>")
	g.become(always(http.StatusNotFound, zip("gone"), "Content-Encoding: gzip"))
	expect(t, g.get("/m.mpd"), http.StatusNotFound, "gone")
}

func TestAnArchiveIsNeverUnpacked(t *testing.T) {
	packed := zip(mpdText("static", "."))
	g := newRig(t, always(http.StatusOK, packed, cacheable, "Content-Type: application/dash+xml"))
	expect(t, g.get("/m.mpd.gz"), http.StatusOK, packed)
	expect(t, g.get("/m.mpd"), http.StatusOK, mpdText("static", ".")) // a manifest that is stored compressed
}

func TestALiveManifestKeepsWhatTheOriginForbids(t *testing.T) {
	for theirs, want := range map[string]string{
		"max-age=86400":               "max-age=0",
		"max-age=86400, no-transform": "max-age=0, no-transform",
		"max-age=2":                   "max-age=2",
		"no-cache":                    "no-cache",
		"private, max-age=86400":      "private, max-age=86400",
	} {
		g := newRig(t, file(mpdText("dynamic", "."), "Cache-Control: "+theirs))
		equal(t, theirs, g.get("/m.mpd").Header().Get("Cache-Control"), want)
	}
}
