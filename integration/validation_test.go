package integration

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

// askedRange is the bytes from start up to end that a request wants of a file.
// It understands one closed range, and takes anything else for the whole.
func askedRange(r *http.Request, size int) (start, end int, partial bool) {
	var last int
	if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &start, &last); err != nil {
		return 0, size, false
	}
	return start, min(last+1, size), true
}

func TestA304WithAnotherETagDoesNotVouchForOldBlocks(t *testing.T) {
	const modified = "Sat, 01 Jun 2024 12:00:00 GMT"
	before, after := bb.Content("before", 2*defaultBlockSize), bb.Content("after", 2*defaultBlockSize)
	var replaced atomic.Bool
	// The new file has the old one's date, and the origin compares nothing else.
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		file, fields := before, []string{`Etag: "before"`, "Age: 700"}
		if replaced.Load() {
			file, fields = after, []string{`Etag: "after"`}
		}
		bb.SetFields(w, cacheable, "Last-Modified: "+modified)
		if r.Header.Get("If-Modified-Since") == modified {
			bb.SetFields(w, fields...)
			w.WriteHeader(http.StatusNotModified)
			return
		}
		r.Header.Del("If-None-Match")
		r.Header.Del("If-Range")
		bb.Serve(w, r, file, fields...)
	})
	node := bb.StartNode(t, origin.URL)
	expect(t, node.Get("/film.mp4", "Range: bytes=0-9"), http.StatusPartialContent, before[:10])
	bb.Eventually(t, "the first block to be stored", func() bool { return node.Status().Cache.Objects == 1 })

	replaced.Store(true)
	const start, end = defaultBlockSize - 4, defaultBlockSize + 4
	across := node.Get("/film.mp4", fmt.Sprintf("Range: bytes=%d-%d", start, end-1))
	expect(t, across, http.StatusPartialContent, after[start:end])
	equal(t, "ETag", across.Header.Get("Etag"), `"after"`)
}

func TestARangeDoesNotCarryTheContentDigestOfItsBlock(t *testing.T) {
	file := bb.Content("file", 2*defaultBlockSize)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		start, end, _ := askedRange(r, len(file))
		bb.Serve(w, r, file, cacheable, "Content-Digest: "+contentDigest(file[start:end]))
	})
	node := bb.StartNode(t, origin.URL)
	for _, round := range []string{"a miss", "a hit"} {
		r := node.Get("/film.mp4", "Range: bytes=0-99")
		expect(t, r, http.StatusPartialContent, file[:100])
		if digest := r.Header.Get("Content-Digest"); digest != "" {
			equal(t, "Content-Digest of "+round, digest, contentDigest(r.Body))
		}
		awaitFills(t, node)
	}
}

func TestAPartSentWithStatus200IsNotKeptAsTheWhole(t *testing.T) {
	file := bb.Content("file", 3*defaultBlockSize)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		start, end, partial := askedRange(r, len(file))
		bb.SetFields(w, cacheable, `Etag: "1"`, "Content-Length: "+strconv.Itoa(end-start))
		if partial {
			bb.SetFields(w, fmt.Sprintf("Content-Range: bytes %d-%d/%d", start, end-1, len(file)))
		}
		_, _ = w.Write(file[start:end])
	})
	node := bb.StartNode(t, origin.URL)
	// The origin is at fault, so this viewer may get an error. The next must not suffer for it.
	bb.Try(t.Context(), http.MethodGet, node.URL+"/film.mp4", nil, "Range: bytes=1200000-1200099")
	equal(t, "the origin was asked for the part", origin.Count("/film.mp4") > 0, true)
	awaitFills(t, node)

	expect(t, node.Get("/film.mp4"), http.StatusOK, file)
}

func TestACompressedManifestIsValidatedWithTheOriginsETag(t *testing.T) {
	manifest := bb.StaticMPD(9, 400, 1200)
	var lastOffered atomic.Pointer[string]
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		offered := r.Header.Get("If-None-Match")
		lastOffered.Store(&offered)
		// It ignores the condition, so that the node stores one response after another.
		r.Header.Del("If-None-Match")
		bb.SetFields(w, "Cache-Control: max-age=0")
		if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			bb.Serve(w, r, zip(manifest), "Content-Encoding: gzip", `Etag: W/"edition"`)
			return
		}
		bb.Serve(w, r, manifest, `Etag: "edition"`)
	})
	node := bb.StartNode(t, origin.URL)
	expect(t, node.Get("/m.mpd"), http.StatusOK, manifest)
	for round := range 3 {
		awaitFills(t, node)
		expect(t, node.Get("/m.mpd"), http.StatusOK, manifest)
		equal(t, fmt.Sprint("the ETag in validation ", round+1), strings.TrimPrefix(*lastOffered.Load(), "W/"), `"edition"`)
	}
}

func TestAGzipFileThatHoldsAManifestIsNotUnpacked(t *testing.T) {
	archive := zip(bb.StaticMPD(9, 400))
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, archive, "Content-Type: application/gzip", "Cache-Control: max-age=600, no-transform")
	})
	node := bb.StartNode(t, origin.URL)
	for range 2 {
		r := node.Get("/archive.gz")
		expect(t, r, http.StatusOK, archive)
		equal(t, "Content-Type", r.Header.Get("Content-Type"), "application/gzip")
	}
}

func TestHEADIsServedStaleWhenGETIs(t *testing.T) {
	const target = "/400/1.m4s"
	var failing atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if failing.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		library(1, "Cache-Control: max-age=1, stale-if-error=600", "Age: 5")(w, r)
	})
	node := bb.StartNode(t, origin.URL)
	node.Get(target)
	awaitFills(t, node)

	failing.Store(true)
	expect(t, node.Get(target), http.StatusOK, segmentAt(target))
	head := bb.Do(t, http.MethodHead, node.URL+target)
	equal(t, "status of HEAD", head.Status, http.StatusOK)
	equal(t, "Content-Length of HEAD", head.Header.Get("Content-Length"), strconv.Itoa(segmentSize))
}
