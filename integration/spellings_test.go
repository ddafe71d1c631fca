package integration

import (
	"fmt"
	"net/http"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

// startWithSites runs a node whose only origins are those of some [[site]] tables.
func startWithSites(t *testing.T, tables string) *bb.Node {
	t.Helper()
	return bb.StartNode(t, "", "--config="+writeFile(t, filepath.Join(t.TempDir(), "sites.toml"), tables))
}

func TestDotSegmentsCannotClimbOutOfAFailOverOriginsBase(t *testing.T) {
	broken := bb.NewOrigin(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	mirror := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, []byte(path.Clean(r.URL.Path)), cacheable)
	})
	node := startWithSites(t, fmt.Sprintf(`
[[site]]
origins = [%q, "%s/copies/video"]
`, broken.URL, mirror.URL))
	expect(t, node.Get("/1.m4s"), http.StatusOK, []byte("/copies/video/1.m4s"))

	if r := node.Get("/../../accounts"); r.Status == http.StatusOK {
		t.Errorf("a path above the root was answered with %s", r.Body)
	}
	for _, target := range mirror.Targets() {
		if !strings.HasPrefix(path.Clean(target), "/copies/video/") {
			t.Errorf("the mirror was asked for %s, which is outside its base", target)
		}
	}
}

func TestAPurgeCoversEverySpellingOfAPath(t *testing.T) {
	var withdrawn atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if withdrawn.Load() || path.Clean(r.URL.Path) != "/shows/ü/1.m4s" {
			http.NotFound(w, r)
			return
		}
		bb.Serve(w, r, []byte("episode"), cacheable)
	})
	node := bb.StartNode(t, origin.URL)
	spellings := []string{"/shows/%C3%BC/1.m4s", "/shows/%c3%bc/1.m4s", "/%73hows/%C3%BC/1.m4s", "/shows/./%C3%BC/1.m4s"}
	for _, target := range spellings {
		expect(t, node.Get(target), http.StatusOK, []byte("episode"))
	}

	withdrawn.Store(true)
	steer(t, node, "purge", "/shows/ü/")
	for _, target := range spellings {
		equal(t, target+" after the purge", node.Get(target).Status, http.StatusNotFound)
	}
}

func TestAPurgeFindsAnObjectByAPublicURLWithAPath(t *testing.T) {
	const publicURL, target = "https://video.example/edge", "/shows/1.m4s"
	var version atomic.Int64
	node := bb.StartNode(t, bb.NewOrigin(t, versioned(&version)).URL, "public_url="+publicURL)
	node.Get(target)
	version.Add(1)
	equal(t, "version before the purge", string(node.Get(target).Body), "0")

	steer(t, node, "purge", "--exact", publicURL+target)
	equal(t, "version after the purge", string(node.Get(target).Body), "1")
}

func TestALocationStaysUnderAPublicURLWithAPath(t *testing.T) {
	const publicURL = "https://video.example/edge"
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		to := strings.Replace(r.URL.Query().Get("to"), "ORIGIN", r.Host, 1)
		bb.SetFields(w, "Location: "+to, "Content-Location: "+to, cacheable)
		w.WriteHeader(http.StatusFound)
	})
	node := bb.StartNode(t, origin.URL, "public_url="+publicURL)
	for to, want := range map[string]string{
		"/a/b": "/edge/a/b", "http://ORIGIN/a/b": publicURL + "/a/b", "b": "b", "//other.example/b": "//other.example/b",
	} {
		for range 2 { // a miss and a hit
			fields := node.Get("/a/go?to=" + to).Header
			equal(t, "Location", fields.Get("Location"), want)
			equal(t, "Content-Location", fields.Get("Content-Location"), want)
		}
	}
	guarded, token := bb.StartNode(t, origin.URL, requiringEdgeAuth("public_url="+publicURL)...), edgeTokenFor(t, "/*")
	location := guarded.Get("/a/go?to=/a/b&token=" + token).Header.Get("Location")
	equal(t, location+" has the token below the path", strings.HasPrefix(location, "/edge/token=") && strings.HasSuffix(location, "/a/b"), true)
}

func TestAPurgeByTheOriginsURLCoversEverySiteOfThatOrigin(t *testing.T) {
	const target = "/shows/1.m4s"
	var version atomic.Int64
	origin := bb.NewOrigin(t, versioned(&version))
	node := startWithSites(t, fmt.Sprintf(`
[[site]]
hosts = ["north.example"]
origins = [%[1]q]
[[site]]
hosts = ["south.example"]
origins = [%[1]q]
`, origin.URL))
	bothServe := func(when, want string) {
		t.Helper()
		for _, host := range []string{"north.example", "south.example"} {
			equal(t, "version at "+host+" "+when, string(node.Get(target, "Host: "+host).Body), want)
		}
	}
	bothServe("at first", "0")
	version.Add(1)
	bothServe("before the purge", "0")

	steer(t, node, "purge", "--exact", origin.URL+target)
	bothServe("after the purge", "1")
}
