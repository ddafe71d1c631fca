package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

func withLogo(t *testing.T) string {
	return mediatest.Ladder(t, mediatest.Options{Seconds: 8, Args: map[int][]string{180: {"-vf", "drawbox=270:10:36:20:white:fill"}}})
}

func TestAWrongGuessIsWithdrawnAndEveryNodeHearsWhy(t *testing.T) {
	t.Parallel()
	dir := withLogo(t)
	nodes := bb.StartCluster(t, 2, bb.NewFileOrigin(t, dir).URL, encoding()...)
	warmTop(nodes[0], 8)
	expectMade(t, nodes[0].Get(segment(180, 1)), "360")
	for n := 2; n <= 8; n++ {
		expectOrigins(t, nodes[0], dir, segment(180, n))
	}
	expectOrigins(t, nodes[1], dir, segment(180, 1))
	nodes[1].Get(segment(360, 1))
	equal(t, "refusals for the picture", refusals(nodes[0], "picture")+refusals(nodes[1], "picture"), 8)
	equal(t, "segments made", nodes[0].Status().Transrate.Done+nodes[1].Status().Transrate.Done, 1)
}

func TestASegmentThatHasPassedThroughIsTheExample(t *testing.T) {
	t.Parallel()
	dir := withLogo(t)
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL, encoding()...)
	node.Get("/manifest.mpd")
	node.Get(segment(180, 1))
	warmTop(node, 2)
	expectOrigins(t, node, dir, segment(180, 2))
	equal(t, "refusals", refusals(node, "picture"), 1)
	equal(t, "fetches of the example", origin.Count(segment(180, 1)), 1)
}

func TestAViewerWaitsForAnEncodeOnlyIfThatCostsNothing(t *testing.T) {
	t.Parallel()
	dir := mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 60, SegmentSeconds: 20, FrameRate: "2"})
	start := func(delay time.Duration) *bb.Node {
		files := http.FileServer(http.Dir(dir))
		origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
			if path.Ext(r.URL.Path) == ".m4s" {
				time.Sleep(delay)
			}
			files.ServeHTTP(w, r)
		})
		node := bb.StartNode(t, origin.URL, "transrate.cpu_budget=4")
		node.Get("/manifest.mpd")
		atOnce(3, func(i int) { node.Get(segment(180, i+1)) })
		return node
	}
	near := start(0)
	expectOrigins(t, near, dir, segment(90, 1))
	equal(t, "refusals", refusals(near, "too_slow"), 1)
	bb.Eventually(t, "the next segment", func() bool { return near.Status().Transrate.MadeAhead == 1 })
	expectMade(t, near.Get(segment(90, 2)), "180")

	expectMade(t, start(0).Get(segment(90, 2), "CMCD-Request: bl=45000,mtp=900"), "180")
	expectMade(t, start(6*time.Second).Get(segment(90, 1)), "180")
}

// lowerRungOnly serves the top rung itself, since some players read the start of every rung.
func lowerRungOnly(t *testing.T, node *bb.Node, dir, top string) (url string, made *atomic.Int64) {
	made = new(atomic.Int64)
	files := http.FileServer(http.Dir(dir))
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if bb.SetFields(w, allowOrigin+": *"); path.Dir(r.URL.Path) == top {
			files.ServeHTTP(w, r)
			return
		}
		reply := node.Get(r.URL.Path)
		if reply.Header.Get(transratedFrom) != "" {
			made.Add(1)
		}
		w.WriteHeader(reply.Status)
		_, _ = w.Write(reply.Body)
	}))
	t.Cleanup(front.Close)
	return front.URL, made
}

func TestPlayersPlayAMixOfMadeAndOriginalHLS(t *testing.T) {
	options := playtest.Options{Height: 90, Browser: playtest.Browser(t)}
	for container, extension := range map[string]string{mediatest.FMP4: "m4s", mediatest.MPEGTS: "ts"} {
		dir := mediatest.HLS(t, mediatest.HLSOptions{Container: container, Muxed: true, Seconds: 8, Args: "-preset veryfast"})
		nodes := bb.StartCluster(t, 2, bb.NewFileOrigin(t, dir).URL, encoding()...)
		for _, target := range []string{"/master.m3u8", "/180/index.m3u8"} {
			nodes[0].Get(target)
		}
		for _, n := range []int{0, 2, 3, 5, 7} {
			nodes[0].Get(fmt.Sprintf("/180/%d.%s", n, extension))
		}
		url, made := lowerRungOnly(t, nodes[1], dir, "/180")
		for name, play := range playtest.AllHLS() {
			made.Store(0)
			if played := play(t, url+"/master.m3u8", options); played.Seconds < 7.5 || made.Load() < 3 {
				t.Errorf("%s played %.1f s of %s with %d made segments", name, played.Seconds, container, made.Load())
			}
		}
	}
}

func TestALivePlaylistIsTransratedOnceItsRungsHaveBeenCompared(t *testing.T) {
	t.Parallel()
	dir := mediatest.HLS(t, mediatest.HLSOptions{Container: mediatest.FMP4, Seconds: 4})
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		body := readFile(t, dir, r.URL.Path)
		if strings.HasSuffix(r.URL.Path, "index.m3u8") {
			body = bytes.ReplaceAll(bytes.ReplaceAll(body, []byte("#EXT-X-ENDLIST"), nil), []byte("#EXT-X-PLAYLIST-TYPE:VOD"), nil)
		}
		bb.Serve(w, r, body)
	})
	node := bb.StartNode(t, origin.URL, encoding()...)
	for _, target := range []string{"/master.m3u8", "/180/index.m3u8", "/90/index.m3u8", "/180/1.m4s", "/180/2.m4s"} {
		node.Get(target)
	}
	expectOrigins(t, node, dir, "/90/1.m4s")
	expectMade(t, node.Get("/90/2.m4s"), "180")
	equal(t, "fetches of the example", origin.Count("/90/1.m4s"), 1)
}

func TestMadeBytesStayNearTheOriginsUnderInflatedBandwidths(t *testing.T) {
	t.Parallel()
	dir := threeRungs(t)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, bytes.ReplaceAll(readFile(t, dir, r.URL.Path), []byte(`bandwidth="172000"`), []byte(`bandwidth="516000"`)))
	})
	node := bb.StartNode(t, origin.URL, encoding()...)
	warmTop(node, 12)
	ours, theirs := 0, 0
	for n := 1; n <= 12; n++ {
		made := node.Get(segment(180, n))
		expectMade(t, made, "360")
		ours, theirs = ours+len(made.Body), theirs+len(readFile(t, dir, segment(180, n)))
	}
	if share := float64(ours) / float64(theirs); share > 1.1 || share < 0.7 {
		t.Errorf("the made segments have %.2f of the origin's bytes", share)
	}
	equal(t, "examples fetched", origin.Count("/180/")-origin.Count("/180/init"), 1)
}

func TestHEVCIsTransratedInANode(t *testing.T) {
	t.Parallel()
	origin := bb.NewFileOrigin(t, mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, HEVC: "hvc1", Seconds: 3}))
	node := bb.StartNode(t, origin.URL, encoding()...)
	node.Get("/manifest.mpd")
	for n := 1; n <= 3; n++ {
		node.Get(segment(180, n))
		expectMade(t, node.Get(segment(90, n)), "180")
	}
	contains(t, bb.Run(t, "inspect", origin.URL+"/manifest.mpd").Stdout, "yes")
}
