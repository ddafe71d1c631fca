package proxy

import (
	"bufio"
	"bytes"
	"fmt"
	"net/http"
	"testing"
	"time"
)

func TestBothFormsOfAHeadHaveTheSameFields(t *testing.T) {
	g := newRig(t, file("0123456789", cacheable, `Etag: "1"`, "Age: 5", "Content-Digest: sha-256=:x:", "Cache-Status: shield; hit", "Via: 1.1 shield"))
	g.get("/")
	for range 2 { // the second time the common fields have been kept
		for _, field := range []string{"", "Range: bytes=2-3", "Range: bytes=99-", `If-None-Match: "1"`, `If-Match: "2"`} {
			r := g.admitted("/", field)
			res, err := g.cache.open(g.cache.lookup(r, time.Now()))
			if err != nil {
				t.Fatal(err)
			}
			h, want := g.responder.headOf(r, res, r.partOf(res.Head, res.Size), time.Now()), http.Header{}
			h.setOn(want)
			got, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(h.appendTo(nil))), nil)
			if err != nil {
				t.Fatal(err)
			}
			got.Body.Close()
			equal(t, field, fmt.Sprint(got.StatusCode, got.Header), fmt.Sprint(h.status, want))
		}
	}
}

func TestFieldsAreTrueOfThePartThatIsSent(t *testing.T) {
	g := newRig(t, file("0123456789", cacheable, "Cdn-Cache-Control: max-age=600", `Etag: "1"`, "Content-Md5: whole", "Repr-Digest: whole"))
	for field, want := range map[string]string{
		"":                   "200 [10] [] [whole] [whole] [max-age=600] [max-age=600]",
		"Range: bytes=2-3":   "206 [2] [bytes 2-3/10] [] [whole] [max-age=600] [max-age=600]",
		"Range: bytes=99-":   "416 [0] [bytes */10] [] [whole] [no-store] []",
		`If-None-Match: "1"`: "304 [] [] [] [whole] [max-age=600] [max-age=600]",
	} {
		g.get("/")
		w := g.get("/", field)
		h := w.Header()
		equal(t, field, fmt.Sprint(w.Code, h["Content-Length"], h["Content-Range"], h["Content-Md5"], h["Repr-Digest"], h["Cache-Control"], h["Cdn-Cache-Control"]), want)
	}
}

func TestAGzippedFileIsDecodedForClientsThatDoNotAcceptIt(t *testing.T) {
	var text bytes.Buffer
	for i := range 20_000 { // compressed, it is still large enough for blocks
		fmt.Fprint(&text, i*i)
	}
	for _, content := range []string{"subtitles", text.String()} {
		coded := zip(content)
		g := newRig(t, func(w http.ResponseWriter, r *http.Request) {
			file(coded, cacheable, `Etag: "1"`, "Content-Encoding: gzip", "Repr-Digest: x", fmt.Sprint("Content-Length: ", len(coded)))(w, r)
		})
		expect(t, g.get("/", "Accept-Encoding: gzip"), http.StatusOK, coded)
		fetches := len(g.originSaw())
		plain := g.get("/", "Accept-Encoding: identity", "Range: bytes=2-3")
		expect(t, plain, http.StatusOK, content)
		h := plain.Header()
		equal(t, "fields", fmt.Sprint(h["Etag"], h["Vary"], h["Content-Encoding"], h["Repr-Digest"], h["Accept-Ranges"]), `[W/"1"] [Accept-Encoding] [] [] []`)
		equal(t, "a validation", g.get("/", "If-None-Match: "+h.Get("Etag")).Code, http.StatusNotModified)
		equal(t, "further fetches", len(g.originSaw()), fetches)
	}
	g := newRig(t, always(http.StatusOK, zip("text"), "Cache-Control: max-age=600, no-transform", "Content-Encoding: gzip"))
	expect(t, g.get("/"), http.StatusOK, zip("text"))
}
