package integration

// These tests hold the present binary to what the released one left behind: its
// cache directory and its configuration files.

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

// upgrade restarts a node with the present binary, on the same directory.
func upgrade(node *bb.Node) {
	node.Program = bb.Binary()
	node.Restart()
}

// keptRequest is one whose response a node must keep.
type keptRequest struct {
	target string
	fields []string
}

func kept(target string, fields ...string) keptRequest { return keptRequest{target, fields} }

// expectHitsAfterUpgrade fills a released node, upgrades it, and expects each
// request to be a hit that reads as the origin's own answer.
func expectHitsAfterUpgrade(t *testing.T, handler http.HandlerFunc, requests ...keptRequest) (upgraded *bb.Node) {
	t.Helper()
	origin := bb.NewOrigin(t, handler)
	node := bb.StartNodeOf(t, bb.Released(t).Binary, origin.URL)
	var originals []bb.Reply
	for _, r := range requests {
		originals = append(originals, bb.Get(t, origin.URL+r.target, r.fields...))
		node.Get(r.target, r.fields...)
		awaitFills(t, node)
	}
	expectHits := func(binary string) {
		t.Helper()
		asked := len(origin.Targets())
		for i, r := range requests {
			what := fmt.Sprintf("%s %q with the %s binary", r.target, r.fields, binary)
			got, want := node.Get(r.target, r.fields...), originals[i]
			equal(t, what+": a hit", got.Hit(), true)
			expect(t, got, want.Status, want.Body)
			for _, name := range []string{"Content-Type", "Content-Range", "Location", allowOrigin} {
				if value := want.Header.Get(name); value != "" {
					equal(t, what+": "+name, got.Header.Get(name), value)
				}
			}
		}
		equal(t, "origin requests of the "+binary+" binary", len(origin.Targets())-asked, 0)
	}
	expectHits("released")
	objects := node.Status().Cache.Objects

	upgrade(node)
	equal(t, "objects after the upgrade", node.Status().Cache.Objects, objects)
	expectHits("present")
	equal(t, "damaged objects", node.Status().Cache.Damaged, 0)
	return node
}

func TestReleasedObjectsStayHits(t *testing.T) {
	expectHitsAfterUpgrade(t, func(w http.ResponseWriter, r *http.Request) {
		switch bb.SetFields(w, cacheable); r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/5000/small", http.StatusMovedPermanently)
		case "/missing":
			http.NotFound(w, r)
		default:
			sized(w, r)
		}
	}, kept("/0/empty"), kept("/5000/small"), kept("/500000/large"), kept("/500000/large", "Range: bytes=70000-70099"), kept("/moved"), kept("/missing"))
}

func TestReleasedObjectsStayHitsHoweverTheirTargetsAreSpelled(t *testing.T) {
	expectHitsAfterUpgrade(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, []byte(r.RequestURI), cacheable) },
		kept("/upper/%C3%BC"), kept("/lower/%c3%bc"), kept("/%6eeedless"), kept("/escaped%2Fslash"), kept("/escaped/%2e/dot"),
		kept("//leading"), kept("/double//slash"), kept("/single/./dot"), kept("/two/x/../dots"), kept("/MixedCase"),
		kept("/unescaped|^{}"), kept("/query?z=1&a=%7e;b"), kept("/empty-query?"))
}

func TestReleasedVariantsStayHits(t *testing.T) {
	// The query names the fields to vary on, and the body tells their values.
	varying := func(w http.ResponseWriter, r *http.Request) {
		names := r.URL.Query()["vary"]
		var body []byte
		for _, name := range names {
			body = fmt.Appendf(body, "%s: %q\n", name, r.Header.Values(name))
		}
		bb.Serve(w, r, body, "Cache-Control: public, max-age=600", "Vary: "+strings.Join(names, ", "))
	}
	const language, device, both, cookie = "/a?vary=Accept-Language", "/b?vary=x-device", "/c?vary=X-Device&vary=Accept-Language", "/d?vary=Cookie"
	expectHitsAfterUpgrade(t, varying,
		kept(language), kept(language, "Accept-Language: fr"), kept(language, "Accept-Language: en-US,  de"),
		kept(language, "Accept-Language: PT-br,es ; Q=0.5"), kept(language, "Accept-Language: sv", "Accept-Language: da"),
		kept(device, "X-Device: TV"), kept(device, "X-Device: Phone ,\tsmall"), kept(device, "X-Device: "),
		kept(both, "X-Device: TV"), kept(both, "X-Device: TV", "Accept-Language: en-GB,it"),
		kept(cookie, "Cookie: theme=dark;  size=2"), kept(cookie, "Cookie: theme=light"))
}

func TestReleasedCORSVariantsStayHits(t *testing.T) {
	const target = "/400/1.m4s"
	for name, handler := range map[string]http.HandlerFunc{
		"with Vary": echoCORS(true, library(9, cacheable)),
		"without Vary": func(w http.ResponseWriter, r *http.Request) {
			library(9, cacheable, allowOrigin+": "+r.Header.Get("Origin"))(w, r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			expectHitsAfterUpgrade(t, handler, kept(target, "Origin: https://a.example"), kept(target, "Origin: https://B.example:8443"))
		})
	}
	t.Run("a page that is denied", func(t *testing.T) {
		const denied = "Origin: https://denied.example"
		node := expectHitsAfterUpgrade(t, echoCORS(true, library(9, cacheable)), kept(target, denied), kept(target))
		equal(t, "allowed origin", node.Get(target, denied).Header.Get(allowOrigin), "")
	})
	t.Run("an origin without CORS", func(t *testing.T) {
		node := expectHitsAfterUpgrade(t, library(9, cacheable), kept(target, fromPlayerPage), kept(target))
		equal(t, "allowed origin", node.Get(target, fromPlayerPage).Header.Get(allowOrigin), "*")
	})
}

func TestReleasedBlocksStayHits(t *testing.T) {
	const file = "/3500000/film.mp4" // three blocks and a short one
	node := expectHitsAfterUpgrade(t, sized,
		kept(file, "Range: bytes=0-99"), kept(file, "Range: bytes=1048000-1049000"), kept(file, "Range: bytes=3499000-"))

	// The block that is still missing fits between the released ones.
	expect(t, node.Get(file, "Range: bytes=2000000-3200000"), http.StatusPartialContent, sizedAt(file)[2000000:3200001])
	awaitFills(t, node)
	equal(t, "blocks", node.Status().Cache.Objects, 4)
}

func TestAReleasedTitleStaysKnownAndItsSegmentsStayHits(t *testing.T) {
	// The origin states no lifetimes. The segments come first after the upgrade,
	// so that only the directory can tell the node what they are.
	origin := bb.NewOrigin(t, library(9))
	node := bb.StartNodeOf(t, bb.Released(t).Binary, origin.URL, "cache.manifest_ttl=10m")
	media := []string{"/400/init.mp4", segment(400, 1), segment(400, 9), "/1200/init.mp4", segment(1200, 1)}
	node.Get("/m.mpd")
	for _, target := range media {
		node.Get(target)
	}
	awaitFills(t, node)

	upgrade(node)
	equal(t, "rung of a segment that was never fetched", why(node, segment(1200, 5)).Rung, "1200")
	for _, target := range media {
		expect(t, node.Get(target), http.StatusOK, segmentAt(target))
	}
	expect(t, node.Get("/m.mpd"), http.StatusOK, bb.StaticMPD(9, 400, 1200))
	equal(t, "origin requests, with those before the upgrade", len(origin.Targets()), 1+len(media))
}

func TestOneViewersManifestThatTheReleaseStoredIsNotServedStale(t *testing.T) {
	origin := bb.NewOrigin(t, library(9, "Cache-Control: max-age=0"))
	node := bb.StartNodeOf(t, bb.Released(t).Binary, origin.URL)
	node.Get("/m.mpd", "Cookie: id=1")
	bb.Eventually(t, "the manifest's file", func() bool { return len(objectFiles(node)) == 1 })
	origin.Kill()
	equal(t, "with the released binary", node.Get("/m.mpd").Status, http.StatusOK)
	upgrade(node)
	equal(t, "after the upgrade", node.Get("/m.mpd").Status, http.StatusBadGateway)
}

func TestAReleasedPurgeStillHolds(t *testing.T) {
	var version atomic.Int64
	node := bb.StartNodeOf(t, bb.Released(t).Binary, bb.NewOrigin(t, versioned(&version)).URL)
	versions := map[string]string{"/prefix/1": "1", "/prefix/%c3%bc": "1", "/exact": "1", "/exactly": "0", "/other": "0"}
	for target := range versions {
		node.Get(target)
	}
	bb.Eventually(t, "every object's file", func() bool { return len(objectFiles(node)) == len(versions) })
	awaitFills(t, node)
	files := map[string][]byte{}
	for _, path := range objectFiles(node) {
		files[path] = readFile(t, path)
	}
	version.Add(1)
	steer(t, node, "purge", "/prefix/")
	steer(t, node, "purge", "--exact", node.URL+"/exact")

	// With the files back, as if the sweep had not run, only the record of the purges keeps them from viewers.
	node.Stop()
	for path, data := range files {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	upgrade(node)
	for target, want := range versions {
		equal(t, "version of "+target, string(node.Get(target).Body), want)
	}
}

func TestReleasedConfigurationFilesPassTheCheckAndServe(t *testing.T) {
	const placeholder, target = `# origin = "https://origin.example"`, "/400/1.m4s"
	for _, name := range []string{"config.example.toml", "packaging/config.toml"} {
		t.Run(name, func(t *testing.T) {
			text := string(readFile(t, bb.Released(t).Source, name))
			origin := bb.NewOrigin(t, library(9, cacheable))
			text = strings.Replace(text, placeholder, fmt.Sprintf("origin = %q", origin.URL), 1)
			file := writeFile(t, filepath.Join(t.TempDir(), "config.toml"), text)
			if out := bb.Run(t, "check", "--config", file, "--set=cache.dir="+t.TempDir()); out.Code != 0 {
				t.Fatalf("check refused it: %s", out.Stderr)
			}
			node := bb.StartNode(t, "", "--config="+file, "server.drain_delay=0s")
			for range 2 {
				expect(t, node.Get(target), http.StatusOK, segmentAt(target))
			}
			equal(t, "origin requests", origin.Count(target), 1)
		})
	}
}
