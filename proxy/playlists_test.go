package proxy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"ravencache/segcache"
)

func playlistText(tags string, uris ...string) string {
	return "#EXTM3U\n#EXT-X-TARGETDURATION:8\n" + tags + "\n#EXTINF:8,\n" + strings.Join(uris, "\n#EXTINF:8,\n") + "\n"
}

// stored is the head of what the store has for a target, or an empty one.
func (g *rig) stored(target string) *segcache.Head {
	if found := g.cache.lookup(g.admitted(target), time.Now()); found.Object != nil {
		return found.Head
	}
	return new(segcache.Head)
}

func TestAPlaylistStaysOnTheNodeWhateverItIsCalled(t *testing.T) {
	g := newRig(t, lost)
	text := func(host string) string {
		return "\xef\xbb\xbf" + strings.ReplaceAll(playlistText("#EXT-X-PLAYLIST-TYPE:VOD", host+"/v/1.ts"), "\n", "\r\n")
	}
	g.become(always(http.StatusOK, text(g.originURL), "Content-Type: text/html"))
	for _, target := range []string{"/v/index.m3u8", "/v/INDEX.M3U8", "/v/list"} {
		expect(t, g.get(target), http.StatusOK, text("http://example.com"))
	}
}

func TestALivePlaylistIsKeptForHalfItsTargetDuration(t *testing.T) {
	for _, field := range []string{"Cache-Control: public, max-age=3600", "Last-Modified: " + monday, "Cache-Control: max-age=5"} {
		g := newRig(t, always(http.StatusOK, playlistText("", "1.ts"), field))
		equal(t, field+", for browsers", g.get("/l.m3u8").Header().Get("Cache-Control"), "max-age=0")
		equal(t, field, fmt.Sprint(g.stored("/l.m3u8").Lifetime, g.stored("/l.m3u8").NeverStale), "4s true")
	}
}

func TestAManifestThatWasLiveKeepsAShortLifetime(t *testing.T) {
	for target, versions := range map[string][2]string{
		"/l.m3u8": {playlistText("", "1.ts"), playlistText("", "1.ts") + "#EXT-X-ENDLIST\n"},
		"/l.mpd":  {mpdText("dynamic", "."), mpdText("static", ".")},
	} {
		g := newRig(t, lost)
		for _, text := range versions {
			g.become(always(http.StatusOK, text, cacheable))
			expect(t, g.get(target, "Cache-Control: no-cache"), http.StatusOK, text)
		}
		equal(t, target+" has a lifetime of seconds", g.stored(target).Lifetime > 0 && g.stored(target).Lifetime < 10*time.Second, true)
	}
}

func TestAPlaylistsSegmentsGetADefaultLifetimeAndItsKeysNone(t *testing.T) {
	g := newRig(t, always(http.StatusOK, playlistText(`#EXT-X-KEY:METHOD=AES-128,URI="secret"`, "s7.m4s")))
	g.get("/l.m3u8?_HLS_msn=7")
	g.become(always(http.StatusOK, "bytes", "Last-Modified: "+monday))
	for target, want := range map[string]bool{"/s7.m4s": true, "/secret": false, "/other": true} {
		g.get(target)
		equal(t, target+" is a hit", isHit(g.get(target)), want)
	}
	equal(t, "lifetime", g.stored("/s7.m4s").Lifetime, g.settings.Load().Cache.LiveSegmentTTL.Std())
}

func TestPlaylistsAreCompressed(t *testing.T) {
	g := newRig(t, always(http.StatusOK, playlistText("", strings.Fields(strings.Repeat("a.ts b.ts ", 200))...)))
	equal(t, "coding", g.get("/l.m3u8", "Accept-Encoding: gzip").Header().Get("Content-Encoding"), "gzip")
}

func TestAPlaylistThatIsNotUnderstoodIsRelayedUntouched(t *testing.T) {
	g := newRig(t, lost)
	text := "#EXTM3U\n#EXT-X-TARGETDURATION:soon\n#EXTINF:1,\n" + g.originURL + "/1.ts\n"
	g.become(always(http.StatusOK, text, "Last-Modified: "+monday))
	expect(t, g.get("/l.m3u8"), http.StatusOK, text)
	equal(t, "a hit", isHit(g.get("/l.m3u8")), false)
}

func TestAPlaylistWaitsForTheVariablesThatItImports(t *testing.T) {
	g := newRig(t, always(http.StatusOK, playlistText(`#EXT-X-DEFINE:IMPORT="d"`, "{$d}/1.ts")+"#EXT-X-ENDLIST\n"))
	g.get("/a.m3u8")
	g.become(always(http.StatusOK, "#EXTM3U\n#EXT-X-DEFINE:NAME=\"d\",VALUE=\"v\"\n#EXT-X-STREAM-INF:BANDWIDTH=1\na.m3u8\n"))
	g.get("/m.m3u8")
	equal(t, "identified", g.admitted("/v/1.ts").identified, true)
}

func TestAManifestWithAnIgnoredTokenIsOneViewers(t *testing.T) {
	for target, text := range map[string]func(token string) string{
		"/v.m3u8": func(token string) string { return playlistText("", "/"+token+"/1.ts") },
		"/v.mpd": func(token string) string {
			return strings.Replace(mpdText("static", "."), ".m4s", ".m4s?token="+token, 1)
		},
	} {
		g := newRig(t, func(w http.ResponseWriter, r *http.Request) {
			always(http.StatusOK, text(r.URL.Query().Get("token")), cacheable)(w, r)
		})
		for _, token := range []string{"alice", "bob"} {
			expect(t, g.get(target+"?token="+token), http.StatusOK, text(token))
		}
		expect(t, g.get(target), http.StatusOK, text(""))
	}
}

func TestAPatchStaysOnTheNode(t *testing.T) {
	g := newRig(t, lost)
	patch := func(host string) string {
		return `<Patch mpdId="x"><add sel="/MPD"><Period><BaseURL>` + host + `/p2/</BaseURL></Period></add></Patch>`
	}
	g.become(always(http.StatusOK, patch(g.originURL), cacheable))
	expect(t, g.get("/l.mpp?t=1"), http.StatusOK, patch("http://example.com"))
	equal(t, "it is kept for a moment at most", g.stored("/l.mpp?t=1").Lifetime < time.Second, true)
}

func TestANewInitRetiresTheSegmentsOfItsLadder(t *testing.T) {
	g := newRig(t, always(http.StatusOK, playlistText(`#EXT-X-MAP:URI="init.mp4"`, "1.m4s", "2.m4s")))
	g.get("/l.m3u8")
	for _, run := range []string{"first", "second"} {
		g.become(always(http.StatusOK, run, cacheable))
		g.get("/init.mp4", "Cache-Control: no-cache")
		expect(t, g.get("/1.m4s"), http.StatusOK, run)
		equal(t, "a hit", isHit(g.get("/1.m4s")), true)
	}
}
