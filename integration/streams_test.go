package integration

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
)

func livePlaylist(first, count int) []byte {
	text := fmt.Appendf(nil, "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-MEDIA-SEQUENCE:%d\n", first)
	for n := first; n < first+count; n++ {
		text = fmt.Appendf(text, "#EXTINF:6,\n400/%d.m4s\n", n)
	}
	return text
}

func TestARestartIsSeenThroughANewManifestURLAtAnotherNode(t *testing.T) {
	t.Parallel()
	var run atomic.Int64
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/dash/l":
			bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9+3600*run.Load(), 0), time.Now(), "", 400))
		case "/hls/l":
			bb.Serve(w, r, livePlaylist(0, 90-88*int(run.Load())))
		default:
			bb.Serve(w, r, fmt.Append(nil, "run ", run.Load()))
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	for i, watched := range nodes {
		run.Store(int64(i))
		for _, format := range []string{"/dash", "/hls"} {
			watched.Get(fmt.Sprint(format, "/l?viewer=", i))
			for _, n := range nodes {
				bb.Eventually(t, "the present broadcast", func() bool { return string(n.Get(format+"/400/1.m4s").Body) == fmt.Sprint("run ", i) })
			}
		}
	}
}

func TestFilteredAndFullManifestsAgreeOnHomes(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/m.mpd":
			bb.Serve(w, r, segmentAt(r.URL.Path))
		case r.URL.RawQuery == "filter":
			bb.Serve(w, r, bb.StaticMPD(20, 400))
		default:
			bb.Serve(w, r, bb.StaticMPD(20, 400, 1200))
		}
	})
	nodes := bb.StartCluster(t, 3, origin.URL)
	for i, query := range []string{"?filter", "", "?filter"} {
		nodes[i].Get("/m.mpd" + query)
	}
	homes := func(target string) (all []string) {
		for _, node := range nodes {
			all = append(all, why(node, target).Home)
		}
		return all
	}
	for n := 1; n <= 20; n++ {
		target := fmt.Sprintf("/400/%d.m4s", n)
		bb.Eventually(t, "one home for both rungs on all nodes", func() bool {
			all := append(homes(target), homes(fmt.Sprintf("/1200/%d.m4s", n))...)
			return strings.Repeat(all[0], 6) == strings.Join(all, "")
		})
		for _, node := range nodes {
			expect(t, node.Get(target), http.StatusOK, segmentAt(target))
		}
	}
	equal(t, "segment fetches", origin.Count(".m4s"), 20)
}

func TestRootRelativeURLsStayUnderTheirPrefix(t *testing.T) {
	t.Parallel()
	documents := func(root string) map[string][]byte {
		return map[string][]byte{
			"/m.mpd":  bytes.Replace(bb.StaticMPD(2, 400), []byte(" <Period"), []byte("<BaseURL>"+root+"/dash/</BaseURL><Period"), 1),
			"/l.m3u8": bytes.ReplaceAll(livePlaylist(1, 2), []byte("400/"), []byte(root+"/hls/400/")),
		}
	}
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, documents("")[r.URL.Path]) })
	node := startWithSites(t, fmt.Sprintf("[[site]]\nprefix = \"/tv\"\nstrip_prefix = true\norigins = [%q]\n", origin.URL))
	for target, want := range documents("/tv") {
		expect(t, node.Get("/tv"+target), http.StatusOK, want)
	}
	for format, title := range map[string]string{"dash": "/tv/m.mpd", "hls": "/tv/l.m3u8"} {
		equal(t, "title", why(node, "/tv/"+format+"/400/1.m4s").Title, title)
	}
}

// The origin ends the segment only once every viewer has its bytes so far.
func TestRangesOfAGrowingSegmentStreamFromOneFetch(t *testing.T) {
	t.Parallel()
	content, rest := bb.Content("growing", 6000), make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/l.m3u8" {
			bb.Serve(w, r, append(livePlaylist(1, 3), `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="400/4.m4s",BYTERANGE-START=1000`...))
			return
		}
		bb.Flush(w, content[:2000])
		rest.wait(r)
		_, _ = w.Write(content[2000:])
	})
	var viewers []stream
	for _, node := range bb.StartCluster(t, 2, origin.URL) {
		node.Get("/l.m3u8")
		expect(t, node.Get("/400/4.m4s", "Range: bytes=0-999"), http.StatusPartialContent, content[:1000])
		viewers = append(viewers, open(t, node.URL+"/400/4.m4s", "Range: bytes=1000-"))
	}
	for _, viewer := range viewers {
		part := make([]byte, 1000)
		if _, err := io.ReadFull(viewer.Body, part); err != nil || !bytes.Equal(part, content[1000:2000]) {
			t.Fatalf("other bytes, or %v", err)
		}
	}
	close(rest)
	for _, viewer := range viewers {
		expect(t, viewer.rest(), http.StatusPartialContent, content[2000:])
	}
	equal(t, "fetches", origin.Count("4.m4s"), 1)
}

func TestBlockingReloadsAreCollapsed(t *testing.T) {
	t.Parallel()
	published := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		published.wait(r)
		bb.Serve(w, r, livePlaylist(1, 4))
	})
	node := bb.StartNode(t, origin.URL)
	go func() {
		for node.Metric("ravencache_waiting_requests") < 20 && t.Context().Err() == nil {
			time.Sleep(5 * time.Millisecond)
		}
		close(published)
	}()
	atOnce(20, func(int) { expect(t, node.Get("/l.m3u8?_HLS_msn=4&_HLS_part=0"), http.StatusOK, livePlaylist(1, 4)) })
	equal(t, "origin requests", strings.Join(origin.Targets(), " "), "/l.m3u8?_HLS_msn=4&_HLS_part=0")
}

func TestAnHLSTitleIsWarmedExplainedShownAndTransrated(t *testing.T) {
	t.Parallel()
	dir := mediatest.HLS(t, mediatest.HLSOptions{Container: mediatest.FMP4, Seconds: 3})
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL, "transrate.cpu_budget=2", "transrate.max_wait=20s")
	for _, target := range []string{"/90/index.m3u8", "/180/index.m3u8", "/master.m3u8", "/180/1.m4s"} {
		node.Get(target)
	}
	expectMade(t, node.Get("/90/1.m4s"), "180")
	explained := why(node, "/90/1.m4s")
	equal(t, "why", fmt.Sprintln(explained.Title, explained.Rung, explained.Segment), "/master.m3u8 90 1\n")
	shown := bb.AdminGet[api.Overview](node, "/api/overview").Titles[0]
	equal(t, "the dashboard", fmt.Sprintln(shown.Path, shown.Segments, len(shown.Rungs[1].Cells)), "/master.m3u8 3 3\n")

	contains(t, steer(t, node, "warm", "/master.m3u8"), "done: ")
	equal(t, "warmed sound", node.Get("/audio/0.m4s").Hit(), true)
}

func TestAPurgeRemovesATitleFromTheIndex(t *testing.T) {
	t.Parallel()
	nodes := bb.StartCluster(t, 2, bb.NewOrigin(t, library(4)).URL)
	nodes[0].Get("/gone/m.mpd")
	nodes[0].Get("/kept/m.mpd")
	bb.Eventually(t, "both titles", func() bool { return nodes[1].Status().Cache.Titles == 2 })
	steer(t, nodes[0], "purge", "/gone/")
	for _, n := range nodes {
		bb.Eventually(t, "one title", func() bool { return n.Status().Cache.Titles == 1 })
	}
}
