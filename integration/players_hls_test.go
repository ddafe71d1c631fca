package integration

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

func eachContainer(t *testing.T, test func(t *testing.T, container string)) {
	for _, container := range []string{mediatest.FMP4, mediatest.MPEGTS} {
		t.Run(container, func(t *testing.T) { test(t, container) })
	}
}

func expectOneFetchOfEachSegment(t *testing.T, origin *bb.Origin) {
	t.Helper()
	seen := map[string]bool{}
	for _, target := range origin.Targets() {
		if seen[target] && !strings.Contains(target, ".m3u8") && target != "(preflight)" {
			t.Errorf("%s was fetched again", target)
		}
		seen[target] = true
	}
}

// Each player views the title at another node, and then all do so again at the next.
func TestPlayersPlayHLSOnDemandThroughACluster(t *testing.T) {
	eachContainer(t, func(t *testing.T, container string) {
		origin := bb.NewFileOrigin(t, mediatest.HLS(t, mediatest.HLSOptions{Container: container, Seconds: 4}))
		nodes, options := bb.StartCluster(t, 3, origin.URL), playtest.Options{Height: 180, Browser: playtest.Browser(t)}
		for viewing := range 2 {
			for i, play := range []playtest.Player{playtest.HLSJS, playtest.Shaka, playtest.FFmpeg} {
				if played := play(t, nodes[(i+viewing)%3].URL+"/master.m3u8", options); played.Seconds < 3.5 {
					t.Errorf("player %d played %.1f s of 4", i, played.Seconds)
				}
			}
		}
		expectOneFetchOfEachSegment(t, origin)
	})
}

func TestPlayersPlayLiveHLSThroughACluster(t *testing.T) {
	eachContainer(t, func(t *testing.T, container string) {
		dir := t.TempDir()
		origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
			bb.SetFields(w, "Cache-Control: max-age=3600") // as a bucket gives to all its files
			http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
		})
		nodes, browser := bb.StartCluster(t, 2, origin.URL), playtest.Browser(t)
		bb.Spawn(t, mediatest.Need(t, "ffmpeg"), mediatest.HLSArguments(dir, mediatest.HLSOptions{Container: container, Seconds: 240, Live: true})...)
		bb.Eventually(t, "a few segments", func() bool {
			written, _ := filepath.Glob(filepath.Join(dir, "*", "4.*"))
			return len(written) == 3
		})
		t.Run("players", func(t *testing.T) {
			for name, play := range playtest.AllHLS() {
				node := nodes[0]
				nodes = append(nodes[1:], node)
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					if played := play(t, node.URL+"/master.m3u8", playtest.Options{Seconds: 6, Browser: browser}); played.Seconds < 5.5 {
						t.Errorf("played %.1f s", played.Seconds)
					}
				})
			}
		})
		expectOneFetchOfEachSegment(t, origin)
	})
}

const (
	partDuration    = 500 * time.Millisecond
	partsInASegment = 4
)

// lowLatencyOrigin publishes parts by the clock, and holds a request for what is yet to come.
type lowLatencyOrigin struct {
	dir   string
	began time.Time
}

func (o lowLatencyOrigin) awaitPart(r *http.Request, part int) {
	select {
	case <-time.After(time.Until(o.began.Add(time.Duration(part+1) * partDuration))):
	case <-r.Context().Done():
	}
}

func (o lowLatencyOrigin) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	number := func(text string) int { n, _ := strconv.Atoi(text); return n }
	kind, name := path.Split(strings.TrimSuffix(r.URL.Path, ".m4s"))
	first, count := number(name), 1
	switch {
	case name == "l.m3u8":
		query := r.URL.Query()
		o.awaitPart(r, number(query.Get("_HLS_msn"))*partsInASegment+number(query.Get("_HLS_part")))
		fmt.Fprint(w, o.playlist(query.Has("_HLS_skip")))
		return
	case name == "init.mp4":
		http.ServeFile(w, r, filepath.Join(o.dir, name))
		return
	case kind == "/segment/":
		first, count = first*partsInASegment, partsInASegment
	}
	o.awaitPart(r, first+count-1)
	for part := first; part < first+count; part++ {
		data, _ := os.ReadFile(filepath.Join(o.dir, fmt.Sprint(part, ".m4s")))
		_, _ = w.Write(data)
	}
}

func (o lowLatencyOrigin) playlist(delta bool) string {
	text := "#EXTM3U\n#EXT-X-VERSION:9\n#EXT-X-TARGETDURATION:2\n#EXT-X-PART-INF:PART-TARGET=0.5\n#EXT-X-MEDIA-SEQUENCE:0\n" +
		"#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.5,CAN-SKIP-UNTIL=12\n#EXT-X-MAP:URI=\"init.mp4\"\n"
	published, skipped := int(time.Since(o.began)/partDuration), 0
	if delta {
		skipped = published/partsInASegment - 7
		text += fmt.Sprintf("#EXT-X-SKIP:SKIPPED-SEGMENTS=%d\n", skipped)
	}
	for part := skipped * partsInASegment; part < published; part++ {
		if part/partsInASegment >= published/partsInASegment-3 {
			text += fmt.Sprintf("#EXT-X-PART:DURATION=0.5,INDEPENDENT=YES,URI=\"part/%d.m4s\"\n", part)
		}
		if (part+1)%partsInASegment == 0 {
			text += fmt.Sprintf("#EXTINF:2,\nsegment/%d.m4s\n", part/partsInASegment)
		}
	}
	return text + fmt.Sprintf("#EXT-X-PRELOAD-HINT:TYPE=PART,URI=\"part/%d.m4s\"\n", published)
}

func TestHLSJSPlaysALowLatencyStreamThroughACluster(t *testing.T) {
	dir := t.TempDir()
	encode := exec.CommandContext(t.Context(), mediatest.Need(t, "ffmpeg"), strings.Fields(`-v error -f lavfi -i testsrc2=size=96x54:rate=10:duration=180
		-c:v libx264 -preset ultrafast -g 5 -pix_fmt yuv420p -f hls -hls_time 0.5 -hls_segment_type fmp4 -hls_segment_filename %d.m4s all.m3u8`)...)
	encode.Dir = dir
	if output, err := encode.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	browser := playtest.Browser(t)
	origin := bb.NewOrigin(t, lowLatencyOrigin{dir, time.Now().Add(-20 * time.Second)}.ServeHTTP)
	nodes := bb.StartCluster(t, 2, origin.URL)
	t.Run("viewers", func(t *testing.T) {
		for _, node := range nodes {
			t.Run(node.Name, func(t *testing.T) {
				t.Parallel()
				if played := playtest.HLSJS(t, node.URL+"/l.m3u8", playtest.Options{Seconds: 5, Browser: browser}); played.Seconds < 4.5 {
					t.Errorf("played %.1f s", played.Seconds)
				}
			})
		}
	})
	for _, used := range []string{"_HLS_part=", "_HLS_skip=", "/part/"} {
		equal(t, "the players used "+used, origin.Count(used) > 0, true)
	}
	expectOneFetchOfEachSegment(t, origin)
}
