package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// pattern is a file of any size that takes no memory.
type pattern struct{}

func (pattern) ReadAt(p []byte, offset int64) (int, error) {
	for i := range p {
		at := offset + int64(i)
		p[i] = byte(at ^ at>>8 ^ at>>17)
	}
	return len(p), nil
}

func TestSmallRangeOfAHugeFile(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, cacheable, `Etag: "1"`, "Content-Type: video/mp4")
		http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(pattern{}, 0, 200<<20))
	})
	node := bb.StartNode(t, origin.URL)
	want := make([]byte, 221)
	_, _ = pattern{}.ReadAt(want, 800)
	for range 2 {
		r := node.Get("/big.mp4", "Range: bytes=800-1020")
		expect(t, r, http.StatusPartialContent, want)
		equal(t, "Content-Range", r.Header.Get("Content-Range"), "bytes 800-1020/209715200")
	}
	bb.Eventually(t, "the rest of the block", func() bool { return node.Status().Cache.Objects == 1 })
	equal(t, "origin requests", origin.Count("big"), 1)
	equal(t, "origin bytes", origin.Sent.Load(), 1<<20)
}

func TestRangesAcrossBlocks(t *testing.T) {
	const block = 16384
	file := bb.Content("file", 6*block+700)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, file, cacheable) })
	nodes := bb.StartCluster(t, 2, origin.URL, "cache.block_size=16KiB")
	for i, spec := range []string{
		"100-16383", "16384-16500", "16383-16384", "10-90000", "-500", "-20000", "-999999", "32768-", "0-", "0-0",
		"99003-99003", "99000-200000", "99004-", "200000-200010", "-0",
	} {
		for _, warmth := range []string{"cold", "half"} {
			target, node := fmt.Sprintf("/%s-%d.mp4", warmth, i), nodes[i%2]
			if warmth == "half" {
				node.Get(target, "Range: bytes=16384-16390")
			}
			want := bb.Get(t, origin.URL+"/reference", "Range: bytes="+spec)
			for range 2 { // the second time it is warm
				got := node.Get(target, "Range: bytes="+spec)
				if want.Status != http.StatusPartialContent || spec == "-0" {
					equal(t, spec+" "+warmth, got.Status, http.StatusRequestedRangeNotSatisfiable)
					continue
				}
				expect(t, got, want.Status, want.Body)
				for _, name := range []string{"Content-Range", "Content-Length"} {
					equal(t, spec+" "+name, got.Header.Get(name), want.Header.Get(name))
				}
			}
			expect(t, node.Get(target), http.StatusOK, file)
			fetched := origin.Count(target)
			expect(t, nodes[1-i%2].Get(target), http.StatusOK, file)
			equal(t, "fetches once every block is in the cluster", origin.Count(target), fetched)
		}
	}
}

func TestRangeOfAGrowingObject(t *testing.T) {
	body, rest := bb.Content("chunked", 100_000), make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/unknown-total" {
			bb.SetFields(w, "Content-Range: bytes 10-19/*")
			w.WriteHeader(http.StatusPartialContent)
			_, _ = w.Write(body[10:20])
			return
		}
		bb.SetFields(w, cacheable)
		bb.Flush(w, body[:30_000])
		rest.wait(r)
		_, _ = w.Write(body[30_000:])
	})
	node := bb.StartNode(t, origin.URL)
	r := node.Get("/part", "Range: bytes=1000-1999") // answered while the origin still waits
	expect(t, r, http.StatusPartialContent, body[1000:2000])
	equal(t, "Content-Range", r.Header.Get("Content-Range"), "bytes 1000-1999/*")
	endless := open(t, node.URL+"/part", "Range: bytes=500-9007199254740991")
	close(rest)
	expect(t, endless.rest(), http.StatusPartialContent, body[500:])
	expect(t, node.Get("/part", "Range: bytes=-10"), http.StatusPartialContent, body[99_990:])
	equal(t, "origin requests", origin.Count("/part"), 1)

	r = node.Get("/unknown-total", "Range: bytes=10-19")
	expect(t, r, http.StatusPartialContent, body[10:20])
	equal(t, "Content-Range", r.Header.Get("Content-Range"), "bytes 10-19/*")
}

func TestBlocksOfTwoVersionsAreNeverMixed(t *testing.T) {
	var version atomic.Int32
	file := func() []byte { return bb.Content(strconv.Itoa(int(version.Load())), 40*4096) }
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, file(), cacheable) })
	node := bb.StartNode(t, origin.URL, "cache.block_size=4KiB")
	old := node.Get("/f", "Range: bytes=0-99")
	version.Add(1)
	expect(t, node.Get("/f", "Range: bytes=4000-4200"), http.StatusPartialContent, file()[4000:4201])
	expect(t, node.Get("/f", "Range: bytes=50-", "If-Range: "+old.Header.Get("Etag")), http.StatusOK, file())

	// A change that shows only after the response has begun aborts it.
	node.Get("/g", "Range: bytes=0-40000")
	version.Add(1)
	if r := bb.Try(t.Context(), http.MethodGet, node.URL+"/g", nil); r.Err == nil && !bytes.Equal(r.Body, file()) {
		t.Error("a mix of two versions was passed off as whole")
	}
	expect(t, node.Get("/g"), http.StatusOK, file())
}

func TestObjectsPastTheSizeLimit(t *testing.T) {
	file := bb.Content("large", 700_000)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, cacheable)
		switch r.URL.Path {
		case "/ranges":
			bb.Serve(w, r, file)
		case "/no-validator":
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(file))
		case "/private":
			bb.Serve(w, r, file, "Cache-Control: private")
		case "/length":
			bb.SetFields(w, "Content-Length: 700000")
			fallthrough
		default:
			_, _ = w.Write(file)
		}
	})
	node := bb.StartNode(t, origin.URL, "cache.block_size=64KiB", "cache.max_object_size=256KiB")
	for _, target := range []string{"/ranges", "/no-validator", "/private", "/length", "/chunked"} {
		expect(t, node.Get(target), http.StatusOK, file)
		if r := node.Get(target, "Range: bytes=60000-400000"); r.Status == http.StatusOK && target == "/chunked" {
			expect(t, r, http.StatusOK, file) // a server may ignore a range
		} else {
			expect(t, r, http.StatusPartialContent, file[60000:400001])
		}
	}
	fetched := origin.Count("/ranges")
	expect(t, node.Get("/ranges"), http.StatusOK, file)
	equal(t, "fetches of a file that is cached in blocks", origin.Count("/ranges"), fetched)
}

func TestSeveralRangesAndEmptyFiles(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, []byte(strings.TrimPrefix(r.URL.Path, "/")), cacheable)
	})
	node := bb.StartNode(t, origin.URL)
	r := node.Get("/abcdefgh", "Range: bytes=0-1,4-5")
	equal(t, "status", r.Status, http.StatusPartialContent)
	contains(t, string(r.Body), "ab", "ef", "bytes 4-5/8")
	equal(t, "too many ranges", node.Get("/abcdefgh", "Range: bytes="+strings.Repeat("0-1,", 100)+"2-3").Status, http.StatusRequestedRangeNotSatisfiable)
	expect(t, node.Get("/abcdefgh", "Range: bytes=5-2"), http.StatusOK, []byte("abcdefgh"))
	for range 2 {
		expect(t, node.Get("/"), http.StatusOK, nil)
	}
}
