package integration

import (
	"net/http"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"ravencache/internal/access/accesstest"
	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

var (
	templateAttribute = regexp.MustCompile(`\b(media|initialization)="`)
	playlistURI       = regexp.MustCompile(`(?m)(URI="|^)(\w)`)
)

// titleOrigin serves a directory under /films/a/. The URLs in its manifests start with base, in
// which HOST and DIR stand for the manifest's own.
func titleOrigin(t *testing.T, dir, base string) *bb.Origin {
	return bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		content, err := os.ReadFile(filepath.Join(dir, strings.TrimPrefix(path.Clean(r.URL.Path), "/films/a")))
		if err != nil {
			http.NotFound(w, r)
			return
		}
		start := strings.NewReplacer("HOST", r.Host, "DIR", path.Dir(r.URL.Path)).Replace(base)
		switch path.Ext(r.URL.Path) {
		case ".mpd":
			content = templateAttribute.ReplaceAll(content, []byte("${0}"+start))
		case ".m3u8":
			content = playlistURI.ReplaceAll(content, []byte("${1}"+start+"${2}"))
		}
		bb.Serve(w, r, content)
	})
}

func TestPlayersPlayThroughAClusterWithATokenOnTheManifestAlone(t *testing.T) {
	keys, browser := accesstest.NewKeys(t, "RS256"), playtest.Browser(t)
	dash := mediatest.Ladder(t, mediatest.Options{AudioKbps: []int{64}, Timeline: true})
	hls := mediatest.HLS(t, mediatest.HLSOptions{Container: mediatest.FMP4, Seconds: 4})
	dashPlayers := map[string]playtest.Player{"dash.js": playtest.DashJS, "Shaka": playtest.Shaka, "ffmpeg": playtest.FFmpeg}
	hlsPlayers := map[string]playtest.Player{"hls.js": playtest.HLSJS, "Shaka": playtest.Shaka, "ffmpeg": playtest.FFmpeg}
	for name, c := range map[string]struct {
		dir, manifest, base string
		players             map[string]playtest.Player
		isJWT               bool
	}{
		"DASH, relative, jwt":           {dash, "manifest.mpd", "", dashPlayers, true},
		"DASH, relative, edgeauth":      {dash, "manifest.mpd", "", dashPlayers, false},
		"DASH, root-relative, edgeauth": {dash, "manifest.mpd", "DIR/", dashPlayers, false},
		"DASH, absolute, edgeauth":      {dash, "manifest.mpd", "http://HOSTDIR/", dashPlayers, false},
		"HLS, relative, edgeauth":       {hls, "master.m3u8", "", hlsPlayers, false},
		"HLS, root-relative, jwt":       {hls, "master.m3u8", "DIR/", hlsPlayers, true},
		"HLS, absolute, jwt":            {hls, "master.m3u8", "http://HOSTDIR/", hlsPlayers, true},
	} {
		t.Run(name, func(t *testing.T) {
			origin, settings := titleOrigin(t, c.dir, c.base), requiringEdgeAuth()
			if c.isJWT {
				settings = requiringJWT(t, keys)
			}
			nodes, viewer := bb.StartCluster(t, 3, origin.URL, settings...), 0
			for player, play := range c.players {
				token := accesstest.SignEdgeAuth(t, accesstest.EdgeAuth{Key: edgeKey, ACL: []string{"/films/a/*"}, EndTime: inAnHour(), SessionID: player})[0]
				if c.isJWT {
					token = keys.Sign(t, jwtFor("RS256", "/films/a/", `"sub": "`+player+`"`))[0]
				}
				options := playtest.Options{Browser: browser, CMCD: []string{"query", "header", ""}[viewer]}
				if played := play(t, nodes[viewer].URL+"/films/a/"+c.manifest+"?token="+token, options); played.Seconds < 3.5 {
					t.Errorf("%s played %.1f s", player, played.Seconds)
				}
				equal(t, player+"'s requests without the token", nodes[viewer].Metric(`ravencache_token_refusals_total{reason="missing"}`), 0)
				viewer++
			}
			for _, target := range origin.Targets() {
				_, err := os.Stat(filepath.Join(c.dir, strings.TrimPrefix(target, "/films/a"))) // players also ask for one past the end
				if isMedia := path.Ext(target) == ".m4s" || path.Ext(target) == ".mp4"; err == nil && isMedia && origin.Count(target) > 1 {
					t.Errorf("%s was fetched %d times", target, origin.Count(target))
				}
			}
			lacks(t, strings.Join(origin.Targets(), " "), "token")
		})
	}
}

func TestALiveStreamIsRefreshedWithTheToken(t *testing.T) {
	dir := t.TempDir()
	node := bb.StartNode(t, titleOrigin(t, dir, "DIR/").URL, requiringEdgeAuth()...)
	browser, query := playtest.Browser(t), "?token="+edgeTokenFor(t, "/films/a/*")
	bb.Spawn(t, mediatest.Need(t, "ffmpeg"), "-nostdin", "-v", "error", "-re", "-f", "lavfi", "-i", "testsrc2=size=160x90:rate=25", "-t", "240",
		"-c:v", "libx264", "-preset", "ultrafast", "-g", "25", "-pix_fmt", "yuv420p",
		"-f", "dash", "-seg_duration", "1", "-window_size", "30", "-hls_playlist", "1", filepath.Join(dir, "live.mpd"))
	bb.Eventually(t, "a few segments", func() bool {
		_, err := os.Stat(filepath.Join(dir, "chunk-stream0-00004.m4s"))
		return err == nil
	})
	for manifest, play := range map[string]playtest.Player{"live.mpd": playtest.DashJS, "master.m3u8": playtest.HLSJS} {
		t.Run(manifest, func(t *testing.T) {
			t.Parallel()
			if played := play(t, node.URL+"/films/a/"+manifest+query, playtest.Options{Seconds: 6, Browser: browser}); played.Seconds < 5.5 {
				t.Errorf("played %.1f s", played.Seconds)
			}
		})
	}
}
