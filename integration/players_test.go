package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

func playTwiceAndAfterARestart(t *testing.T, dir, manifest string, seconds float64) {
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL)
	options := playtest.Options{Height: 360, Browser: playtest.Browser(t)}
	for viewing, cmcd := range []string{"query", "", "header"} {
		if options.CMCD = cmcd; viewing == 2 {
			node.Kill()
			node.Restart()
		}
		for _, play := range []playtest.Player{playtest.DashJS, playtest.FFmpeg} {
			if played := play(t, node.URL+manifest, options); played.Seconds < seconds-0.5 {
				t.Errorf("played %.1f s of %.0f", played.Seconds, seconds)
			}
		}
	}
	for _, target := range origin.Targets() {
		_, err := os.Stat(filepath.Join(dir, target)) // players also ask for one past the end
		if err == nil && target != manifest && origin.Count(target) > 1 {
			t.Errorf("%s was fetched again", target)
		}
	}
}

func TestPlayersPlayAGeneratedLadder(t *testing.T) {
	playTwiceAndAfterARestart(t, mediatest.Ladder(t, mediatest.Options{AudioKbps: []int{64}, Timeline: true}), "/manifest.mpd", 4)
}

func TestPlayersPlayTheGPACSample(t *testing.T) {
	playTwiceAndAfterARestart(t, mediatest.Shared(t, "media/livesim2-testpic-h264"), "/Manifest.mpd", 8)
}

func TestPlayersPlayByteRanges(t *testing.T) {
	dir := t.TempDir()
	if output, err := exec.CommandContext(t.Context(), mediatest.Need(t, "ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "testsrc2=size=320x180:rate=25:duration=6",
		"-c:v", "libx264", "-preset", "ultrafast", "-g", "25", "-pix_fmt", "yuv420p",
		"-f", "dash", "-seg_duration", "1", "-single_file", "1", filepath.Join(dir, "m.mpd")).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL, "cache.block_size=64KiB")
	// ffmpeg 5.1 reports the end of a SegmentList as an error, so it stops earlier.
	if a, b := playtest.DashJS(t, node.URL+"/m.mpd", playtest.Options{}), playtest.FFmpeg(t, node.URL+"/m.mpd", playtest.Options{Seconds: 3}); a.Seconds < 5.5 || b.Seconds < 2.9 {
		t.Errorf("dash.js played %.1f s and ffmpeg %.1f s", a.Seconds, b.Seconds)
	}
	equal(t, "origin bytes for both players", origin.Sent.Load(), diskUse(dir))
}

func TestPlayersPlayALiveStream(t *testing.T) {
	dir := t.TempDir()
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL)
	browser := playtest.Browser(t)
	bb.Spawn(t, mediatest.Need(t, "ffmpeg"), "-nostdin", "-v", "error", "-re", "-f", "lavfi", "-i", "testsrc2=size=320x180:rate=25", "-t", "240",
		"-c:v", "libx264", "-preset", "ultrafast", "-g", "25", "-pix_fmt", "yuv420p",
		"-f", "dash", "-seg_duration", "1", "-window_size", "30", filepath.Join(dir, "live.mpd"))
	bb.Eventually(t, "a few segments", func() bool {
		_, err := os.Stat(filepath.Join(dir, "chunk-stream0-00004.m4s"))
		return err == nil
	})
	for name, play := range map[string]playtest.Player{"dash.js": playtest.DashJS, "ffmpeg": playtest.FFmpeg} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if played := play(t, node.URL+"/live.mpd", playtest.Options{Seconds: 6, Browser: browser}); played.Seconds < 5.5 {
				t.Errorf("played %.1f s", played.Seconds)
			}
		})
	}
}
