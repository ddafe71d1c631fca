package proxy

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// numbered is content in which every offset looks different.
func numbered(version string, blocks int) string {
	var content strings.Builder
	for i := 0; content.Len() < blocks*blockSize; i++ {
		fmt.Fprintf(&content, "%s%07d", version, i)
	}
	return content.String()
}

func version(name string, blocks int) http.HandlerFunc {
	return file(numbered(name, blocks), cacheable, `Etag: "`+name+`"`)
}

func TestARememberedSizeDoesNotOutliveTheFile(t *testing.T) {
	shorter := numbered("b", 2)
	for _, purged := range []bool{false, true} {
		g := newRig(t, version("a", 9))
		g.get("/", "Range: bytes=4096-4097")
		if g.become(version("b", 2)); purged {
			g.purge("/")
		}
		expect(t, g.get("/", "Range: bytes=-8"), http.StatusPartialContent, shorter[len(shorter)-8:])
		expect(t, g.get("/", "Range: bytes=8000-", `If-Range: "a"`), http.StatusOK, shorter)
		equal(t, "a range past the new end", g.get("/", "Range: bytes=4096-4097").Code, http.StatusRequestedRangeNotSatisfiable)
	}
}

func TestOneViewersRangeDoesNotStopBlocksBeingCached(t *testing.T) {
	for _, field := range []string{cookie, "Cache-Control: no-store"} {
		content := numbered("a", 4)
		g := newRig(t, file(content, `Etag: "a"`, "Last-Modified: "+monday))
		expect(t, g.get("/", "Range: bytes=1000-1100", field), http.StatusPartialContent, content[1000:1101])
		g.get("/", "Range: bytes=1000-1100")
		equal(t, "a hit after "+field, isHit(g.get("/", "Range: bytes=1000-1100")), true)
	}
}

func TestOneViewersOwnFileDoesNotRetireTheSharedBlocks(t *testing.T) {
	own := numbered("c", 4)
	g := newRig(t, byField("Cookie", file(own, "Cache-Control: private", `Etag: "c"`), version("a", 4)))
	g.get("/", "Range: bytes=0-9")
	expect(t, g.get("/", "Range: bytes=1000-1100", cookie), http.StatusPartialContent, own[1000:1101])
	equal(t, "a hit", isHit(g.get("/", "Range: bytes=0-9")), true)
}

func TestAPurgeGivesRangesAnotherChance(t *testing.T) {
	g := newRig(t, always(http.StatusPartialContent, "01", "Content-Range: bytes 0-1/*"))
	expect(t, g.get("/", "Range: bytes=0-1"), http.StatusPartialContent, "01")
	g.become(version("a", 4))
	g.purge("/")
	g.get("/", "Range: bytes=0-1")
	equal(t, "a hit", isHit(g.get("/", "Range: bytes=0-1")), true)
}

// mislabelling sends parts with the status 200, and without the given field.
func mislabelling(origin http.HandlerFunc, without string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		honest := httptest.NewRecorder()
		origin(honest, r)
		for name, values := range honest.Header() {
			w.Header()[name] = values
		}
		w.Header().Del(without)
		_, _ = w.Write(honest.Body.Bytes())
	}
}

func TestAPartSentWithStatus200IsNeverTakenForTheWhole(t *testing.T) {
	content := numbered("a", 3)[:2500]
	for _, without := range []string{"", "Content-Range", "Content-Length"} {
		for _, first := range []int{0, 1500, 2400} {
			g := newRig(t, mislabelling(file(content, cacheable, `Etag: "a"`), without))
			expect(t, g.get("/", fmt.Sprintf("Range: bytes=%d-%d", first, first+9)), http.StatusPartialContent, content[first:first+10])
			expect(t, g.get("/"), http.StatusOK, content)
		}
	}
	g := newRig(t, mislabelling(file(content), ""))
	expect(t, g.get("/", "Range: bytes=5-9", "Cache-Control: no-store"), http.StatusPartialContent, content[5:10])
}

func TestAWholeFileWithAContentRangeIsCached(t *testing.T) {
	g := newRig(t, always(http.StatusOK, "0123", cacheable, "Content-Range: bytes 0-3/4"))
	g.get("/")
	hit := g.get("/", "Range: bytes=1-2")
	expect(t, hit, http.StatusPartialContent, "12")
	equal(t, "a hit", isHit(hit), true)
}

func TestAShort200IsBelievedOnlyOfAnOriginWithoutRanges(t *testing.T) {
	for field, want := range map[string]string{"Accept-Ranges: bytes": "0123456789", "": "0123"} {
		g := newRig(t, byField("Range", always(http.StatusOK, "0123", cacheable, field), file("0123456789", cacheable)))
		g.get("/", "Range: bytes=0-1")
		expect(t, g.get("/"), http.StatusOK, want)
	}
}

func TestAChunkedPartWithNothingToShowItIsNotStored(t *testing.T) {
	content := numbered("a", 3)
	g := newRig(t, func(w http.ResponseWriter, r *http.Request) {
		setFields(w, cacheable)
		_ = http.NewResponseController(w).Flush()
		if r.Header["Range"] != nil {
			fmt.Fprint(w, content[:blockSize])
		} else {
			fmt.Fprint(w, content)
		}
	})
	g.get("/", "Range: bytes=0-9")
	expect(t, g.get("/"), http.StatusOK, content)
}

func TestBlocksAreNotJoinedUnderAWeakValidator(t *testing.T) {
	for _, validators := range [][2]string{{`Etag: W/"a"`, `Etag: W/"b"`}, {"Date: " + monday, "Date: " + monday}} {
		g := newRig(t, file(numbered("a", 2), "Cache-Control: max-age=2000000000", "Last-Modified: "+monday, validators[0]))
		g.get("/", "Range: bytes=0-9")
		g.become(file(numbered("b", 2), "Cache-Control: max-age=2000000000", "Last-Modified: "+monday, validators[1]))
		expect(t, g.get("/", "Range: bytes=1000-1099"), http.StatusPartialContent, numbered("b", 2)[1000:1100])
	}
}

func TestWhatARangeLeftBehindDoesNotCutAnotherResponse(t *testing.T) {
	content := numbered("a", 6)
	leftBehind := func() *rig {
		g := newRig(t, version("a", 6))
		g.get("/", "Range: bytes=0-9")
		return g
	}
	expect(t, leftBehind().get("/", "Range: bytes=0-", "Cache-Control: no-store"), http.StatusPartialContent, content)
	equal(t, "only-if-cached", leftBehind().get("/", "Cache-Control: only-if-cached").Code, http.StatusGatewayTimeout)
	g := leftBehind()
	g.become(version("b", 6))
	expect(t, g.get("/"), http.StatusOK, numbered("b", 6))
}
