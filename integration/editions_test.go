package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	bb "ravencache/internal/blackbox"
)

// replaceable is an origin whose titles under /t/ have a version, and whose others have none.
type replaceable struct {
	*bb.Origin
	version atomic.Int64
}

func newReplaceable(t *testing.T) *replaceable {
	o := new(replaceable)
	o.Origin = bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case !strings.HasSuffix(r.URL.Path, ".mpd"):
			bb.Serve(w, r, o.segment(r.URL.Path), cacheable)
		case r.Header.Get("Cookie") != "":
			bb.Serve(w, r, bytes.ReplaceAll(o.manifest(), []byte("avc1.64001f"), []byte("avc1.4d401f")), "Cache-Control: private")
		case strings.HasPrefix(r.URL.Path, "/t/"):
			bb.Serve(w, r, o.manifest(), cacheable)
		default:
			bb.Serve(w, r, bb.StaticMPD(12, 400), cacheable)
		}
	})
	return o
}

func (o *replaceable) manifest() []byte {
	return bytes.ReplaceAll(bb.StaticMPD(12, 400), []byte("400000"), fmt.Append(nil, 400000+o.version.Load()))
}

func (o *replaceable) segment(path string) []byte {
	return segmentAt(fmt.Sprint(path, o.version.Load()))
}

// isServedBy asks for the segments first, so that the manifest teaches the node nothing.
func (o *replaceable) isServedBy(n *bb.Node) bool {
	current := true
	for i := 1; i <= 12; i++ {
		path := fmt.Sprintf("/t/400/%d.m4s", i)
		current = bytes.Equal(n.Get(path).Body, o.segment(path)) && current
	}
	return current && bytes.Equal(n.Get("/t/m.mpd").Body, o.manifest())
}

func (o *replaceable) watch(t *testing.T, nodes ...*bb.Node) {
	t.Helper()
	for _, n := range nodes {
		n.Get("/t/m.mpd")
		equal(t, n.Name+" serves the present version", o.isServedBy(n), true)
	}
}

func (o *replaceable) awaitAt(t *testing.T, n *bb.Node) {
	t.Helper()
	bb.Eventually(t, n.Name+" to serve only the present version", func() bool { return o.isServedBy(n) })
}

func TestANodeThatWasAvoidedLearnsOfAReplacedTitle(t *testing.T) {
	t.Parallel()
	origin := newReplaceable(t)
	nodes := bb.StartCluster(t, 2, origin.URL, "cluster.peer_timeout=750ms")
	origin.watch(t, nodes...)
	nodes[1].Signal(syscall.SIGSTOP)
	bb.Eventually(t, "the frozen node to be avoided", func() bool {
		members := nodes[0].Status().Members
		return len(members) == 1 || members[0].Avoided || members[1].Avoided
	})
	origin.version.Add(1)
	nodes[0].Get("/t/m.mpd", "Cache-Control: no-cache")
	nodes[1].Signal(syscall.SIGCONT)
	origin.awaitAt(t, nodes[1])
}

func TestANodeThatWasDownLearnsOfAReplacedTitleFromAThird(t *testing.T) {
	t.Parallel()
	origin := newReplaceable(t)
	nodes := bb.StartCluster(t, 3, origin.URL)
	origin.watch(t, nodes...)
	nodes[2].Stop()
	origin.version.Add(1)
	nodes[0].Get("/t/m.mpd?viewer=1") // it is neither shared nor cached elsewhere
	origin.awaitAt(t, nodes[1])
	nodes[0].Stop()
	nodes[2].Rejoin(nodes...)
	origin.awaitAt(t, nodes[2])
}

func TestAReplacementHoldsThoughTheTitleIsForgotten(t *testing.T) {
	t.Parallel()
	origin := newReplaceable(t)
	node := bb.StartNode(t, origin.URL, "cache.index_memory=1MiB")
	crowdOut := func(round int) {
		for i := range 600 {
			node.Get(fmt.Sprintf("/other/%d/%d/m.mpd", round, i))
		}
		equal(t, "the index has dropped more than the first title", node.Status().Cache.Titles < 600, true)
		node.Restart()
	}
	origin.watch(t, node)
	crowdOut(1)
	origin.version.Add(1)
	node.Get("/t/m.mpd?viewer=1")
	crowdOut(2)
	equal(t, "the present version", origin.isServedBy(node), true)
}

func TestAPrivateManifestDropsNothingOfAPublicTitle(t *testing.T) {
	t.Parallel()
	origin := newReplaceable(t)
	node := bb.StartNode(t, origin.URL)
	origin.watch(t, node)
	contains(t, string(node.Get("/t/m.mpd", "Cookie: id=1", "Cache-Control: no-cache").Body), "4d401f")
	node.Get("/t/m.mpd", "Cache-Control: no-cache")
	origin.watch(t, node)
	equal(t, "segment fetches", origin.Count(".m4s"), 12)
}

func TestPerViewerManifestsStayWhereTheyWereFetched(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.RawQuery
		if r.URL.Path == "/signed/m.mpd" {
			query = fmt.Sprintf("sig=%x", bb.Content(query, 8))
		}
		bb.Serve(w, r, bytes.ReplaceAll(bb.StaticMPD(4, 400), []byte(".m4s"), []byte(".m4s?"+query)), cacheable)
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	for i := range 20 {
		nodes[0].Get(fmt.Sprint("/echoed/m.mpd?token=s", i))
		nodes[0].Get(fmt.Sprint("/signed/m.mpd?token=s", i))
	}
	nodes[0].Get("/public/m.mpd")
	// Of the signed ones, the first cannot be told from a title that its query names.
	bb.Eventually(t, "two titles at the peer", func() bool { return nodes[1].Status().Cache.Titles == 2 })
	nodes[1].Stop()
	saved, _ := filepath.Glob(filepath.Join(nodes[1].Dir, "notes", "title-*"))
	equal(t, "manifests on the peer's disk", len(saved), 2)
}

// vodPlaylist names three segments in dir by absolute URLs.
func vodPlaylist(dir string) string {
	return strings.ReplaceAll("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-PLAYLIST-TYPE:VOD\n"+
		"#EXTINF:2,Été\n@/1.ts\n#EXTINF:2,\n@/2.ts\n#EXTINF:2,\n@/3.ts\n#EXT-X-ENDLIST\n", "@", dir)
}

func cutInLastEntry(playlist string) string {
	return playlist[:strings.LastIndex(playlist, "#EXTINF:")] + "#EXTINF:2"
}

func TestPlaylistsAreServedAlikeHoweverTheyWereSaved(t *testing.T) {
	t.Parallel()
	forms := map[string]func(string) string{
		"bom":  func(text string) string { return "\ufeff" + text },
		"crlf": strings.NewReplacer("\n", "\r\n").Replace,
		"utf16": func(text string) string {
			encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			return encoded
		},
		"cut": cutInLastEntry,
	}
	saved := func(form, host string) []byte { return []byte(forms[form](vodPlaylist(host + "/" + form))) }
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, saved(r.URL.Path[1:], "http://"+r.Host), "Content-Type: text/plain")
	})
	node := bb.StartNode(t, origin.URL)
	for form := range forms {
		expect(t, node.Get("/"+form), http.StatusOK, saved(form, node.URL))
		equal(t, "the rung of a segment of "+form, why(node, "/"+form+"/2.ts").Rung, form)
	}
}

func TestACutPlaylistIsNoNewEdition(t *testing.T) {
	t.Parallel()
	var cut atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch text := vodPlaylist("/t"); {
		case strings.HasSuffix(r.URL.Path, ".ts"):
			bb.Serve(w, r, segmentAt(r.URL.Path), cacheable)
		case cut.Load():
			bb.Serve(w, r, []byte(text[:strings.LastIndex(text, ".ts")]), cacheable)
		default:
			bb.Serve(w, r, []byte(text), cacheable)
		}
	})
	node := bb.StartNode(t, origin.URL)
	for _, isCut := range []bool{true, false, true, false} {
		cut.Store(isCut)
		playlist := node.Get("/t/m.m3u8", "Cache-Control: no-cache")
		equal(t, "browsers are told not to keep it", playlist.Header.Get("Cache-Control") == "max-age=0", isCut)
		expect(t, node.Get("/t/1.ts"), http.StatusOK, segmentAt("/t/1.ts"))
	}
	equal(t, "segment fetches", origin.Count(".ts"), 1)
	node.Restart()
	equal(t, "the whole playlist was saved", why(node, "/t/3.ts").Rung, "m.m3u8")
}
