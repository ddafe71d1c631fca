package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	bb "ravencache/internal/blackbox"
)

// sessionLayout is a way in which origins put a session, written SID, into URLs.
type sessionLayout struct {
	rule              string
	manifest, segment string // the segment is %d/%d.m4s, as rung and number
	media             string // what the manifest has in place of that
}

func sessionLayouts() map[string]sessionLayout {
	const template = "$RepresentationID$/$Number$.m4s"
	return map[string]sessionLayout{
		"directory": {`upstream.key_rewrite=[{ match = '^/sid\d+/', with = "/" }]`, "/SID/t/manifest.mpd", "/SID/t/%d/%d.m4s", template},
		"file":      {`upstream.key_rewrite=[{ match = '/sid\d+_', with = "/" }]`, "/t/SID_manifest.mpd", "/t/%d/SID_%d.m4s", "$RepresentationID$/SID_$Number$.m4s"},
		"only":      {"upstream.only_query=v", "/t/manifest.mpd?s=SID", "/t/%d/%d.m4s?s=SID", template + "?s=SID"},
		"ignored":   {"upstream.ignore_query=s", "/t/manifest.mpd?s=SID", "/t/%d/%d.m4s?s=SID", template + "?s=SID"},
	}
}

var sessionID = regexp.MustCompile(`sid\d+`)

func withSession(text string, session int) string {
	return strings.ReplaceAll(text, "SID", fmt.Sprint("sid", session))
}

func (l sessionLayout) segmentOf(session, rung, number int) string {
	return withSession(fmt.Sprintf(l.segment, rung, number), session)
}

// origin serves a generated ladder to requests with a session, which it writes into the manifest.
func (l sessionLayout) origin(t *testing.T, dir string) *bb.Origin {
	return bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		session := sessionID.FindString(r.RequestURI)
		_, file, _ := strings.Cut(strings.Replace(r.URL.Path, session+"_", "", 1), "/t/")
		if session == "" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		content := readFile(t, dir, file)
		if file == "manifest.mpd" {
			media := strings.ReplaceAll(l.media, "SID", session)
			content = []byte(strings.NewReplacer("$RepresentationID$/$Number$.m4s", media,
				"$RepresentationID$/init.mp4", strings.Replace(media, "$Number$.m4s", "init.mp4", 1)).Replace(string(content)) + "<!-- " + session + " -->")
		}
		bb.Serve(w, r, content, "Cache-Control: public, max-age=600")
	})
}

func TestSessionsShareSegmentsAndNeverAManifest(t *testing.T) {
	dir := threeRungs(t)
	for name, layout := range sessionLayouts() {
		t.Run(name, func(t *testing.T) {
			origin := layout.origin(t, dir)
			nodes := bb.StartCluster(t, 2, origin.URL, layout.rule)
			atOnce(8, func(session int) {
				manifest := nodes[session%2].Get(withSession(layout.manifest, session), "Origin: http://page.example")
				contains(t, string(manifest.Body), withSession("<!-- SID -->", session))
				equal(t, "allowed origin", manifest.Header.Get("Access-Control-Allow-Origin"), "*")
			})
			for session := range 4 {
				nodes[session%2].Get(withSession(layout.manifest, session))
				for n := 1; n <= 6; n++ {
					expect(t, nodes[session%2].Get(layout.segmentOf(session, 90, n)), http.StatusOK, readFile(t, dir, segment(90, n)))
				}
			}
			equal(t, "segment fetches", origin.Count(".m4s"), 6)
			equal(t, "the origin got the URL as it came", origin.Count(layout.segmentOf(0, 90, 1)), 1)

			admin, other := nodes[0].Admin.Address, layout.segmentOf(9, 90, 1)
			explained := why(nodes[0], other)
			_, keyed, _ := strings.Cut(explained.Key, "/")
			equal(t, "why", fmt.Sprint(explained.Cached, " ", explained.Rung, " ", keyed), "true 90 t/90/1.m4s")
			contains(t, bb.Run(t, "why", "--admin", admin, other).Stdout, explained.Key)
			bb.Run(t, "purge", "--admin", admin, "--exact", other)
			bb.Run(t, "purge", "--admin", admin, nodes[0].URL+"/t/90/2")
			for n := 1; n <= 3; n++ {
				nodes[1].Get(layout.segmentOf(1, 90, n))
			}
			equal(t, "segment fetches after two were purged", origin.Count(".m4s"), 8)
		})
	}
}

func TestTheNodeFetchesForAViewerUnderThatViewersSession(t *testing.T) {
	dir := threeRungs(t)
	for name, layout := range sessionLayouts() {
		t.Run(name, func(t *testing.T) {
			origin := layout.origin(t, dir)
			node := bb.StartNode(t, origin.URL, requiringEdgeAuth(encoding(layout.rule, "transrate.work_ahead=true")...)...)
			token := "Authorization: Bearer " + edgeTokenFor(t, "/*")
			node.Get(withSession(layout.manifest, 1), token)
			node.Get(layout.segmentOf(1, 360, 1), token)
			node.Get(layout.segmentOf(1, 360, 2), token)
			bb.Eventually(t, "ffmpeg", func() bool { return node.Status().Transrate.Budget > 0 })
			expectMade(t, node.Get(layout.segmentOf(2, 180, 1), token), "360") // the inits are fetched for it
			bb.Eventually(t, "work ahead", func() bool { return why(node, layout.segmentOf(3, 180, 2)).TransratedFrom == "360" })

			warmed := bb.Run(t, "warm", "--admin", node.Admin.Address, withSession(layout.manifest, 4))
			equal(t, "warm: "+warmed.Stdout+warmed.Stderr, warmed.Code, 0)
			equal(t, "a warmed segment is a hit", node.Get(layout.segmentOf(5, 360, 3), token).Hit(), true)
			equal(t, "requests without a session", len(origin.Targets()), origin.Count("sid"))
		})
	}
}

// revealing answers with the request's cookies and query, under the fields that its path names.
func revealing(w http.ResponseWriter, r *http.Request) {
	fields := map[string][]string{
		"private": {"Cache-Control: private, no-cache"}, "no-store": {"Cache-Control: no-store"}, "cookie": {"Cache-Control: no-cache", "Set-Cookie: a=1"},
		"no-cache": {"Cache-Control: no-cache, must-revalidate"}, "day": {"Cache-Control: max-age=86400"},
	}[strings.Split(r.URL.Path, "/")[1]]
	var content []byte
	if strings.HasSuffix(r.URL.Path, ".mpd") {
		content = bb.StaticMPD(3, 400)
	}
	bb.Serve(w, r, fmt.Appendf(content, "<!-- %s %s -->", r.Header.Get("Cookie"), r.URL.RawQuery), fields...)
}

func TestOnlyKeptCookiesReachTheOrigin(t *testing.T) {
	origin := bb.NewOrigin(t, revealing)
	node := bb.StartNode(t, origin.URL, "upstream.keep_cookies=session", "upstream.force_manifest_ttl=1h")
	node.Get("/day/m.mpd", "Cookie: _ga=1")
	equal(t, "a hit in spite of a cookie", node.Get("/day/m.mpd", "Cookie: _ga=2").Hit(), true)
	for _, session := range []string{"session=1", "session=2"} {
		contains(t, string(node.Get("/day/m.mpd", "Cookie: _ga=1; "+session).Body), "<!-- "+session+" ")
	}
	lacks(t, string(node.Get("/day/m.mpd").Body), "session")
}

func TestADecryptionKeyIsNotSharedUnderAShorterKey(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, revealing).URL, "upstream.only_query=[]")
	for _, query := range []string{"user=1", "user=2"} {
		contains(t, string(node.Get("/day/1.key?"+query).Body), query)
		contains(t, string(node.Get("/day/1.m4s?"+query).Body), "user=1")
	}
}

func TestForcedLifetimesReplaceNoCacheAndWidenNothing(t *testing.T) {
	origin := bb.NewOrigin(t, revealing)
	node := bb.StartNode(t, origin.URL, "upstream.force_segment_ttl=1h", "upstream.force_manifest_ttl=10m", "cache.ignore_query=user")
	for target, lifetime := range map[string]float64{"/no-cache/1.m4s": 3600, "/no-cache/m.mpd": 600, "/day/1.m4s": 3600, "/day/m.mpd": 600} {
		first, second := node.Get(target), node.Get(target)
		equal(t, target+" is a hit", second.Hit() && bytes.Equal(first.Body, second.Body), true)
		equal(t, target+"'s lifetime", why(node, target).LifetimeSeconds, lifetime)
	}
	for _, request := range [][]string{
		{"/private/1.m4s"}, {"/no-store/1.m4s"}, {"/cookie/1.m4s"}, {"/private/m.mpd"}, {"/no-cache/api"},
		{"/no-cache/2.m4s", "Cookie: session=1"}, {"/no-cache/3.m4s", "Authorization: Basic YQ=="}, {"/no-cache/own.mpd?user=1"},
	} {
		path, _, _ := strings.Cut(request[0], "?")
		node.Get(request[0], request[1:]...)
		node.Get(path)
		equal(t, fmt.Sprint("fetches of ", request), origin.Count(path), 2)
	}
}

func TestAFileFromARedirectIsCachedUnderTheFirstURL(t *testing.T) {
	store := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		equal(t, "the secret at the store", r.Header.Get("X-Origin-Key"), "")
		library(3, cacheable)(w, r)
	})
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		equal(t, "the secret at the origin", fmt.Sprint(r.Header["X-Origin-Key"]), "[hunter2]")
		http.Redirect(w, r, store.URL+r.URL.Path+"?signature=hunter3", http.StatusFound)
	})
	settings := []string{"origin=" + origin.URL, "upstream.follow_redirects=" + store.URL, `upstream.request_headers={ X-Origin-Key = "hunter2" }`, "log.level=debug"}
	node := bb.StartNode(t, "", settings...)
	for range 2 {
		expect(t, node.Get("/1.m4s", "X-Origin-Key: forged"), http.StatusOK, segmentAt("/1.m4s"))
	}
	equal(t, "fetches", origin.Count("/")+store.Count("/"), 2)
	store.Kill()
	failed := node.Get("/2.m4s")
	equal(t, "without the store", failed.Status, http.StatusBadGateway)
	awaitLog(t, node, "redirected to")
	checked := bb.Run(t, append([]string{"check"}, asFlags(settings)...)...)
	lacks(t, fmt.Sprint(node.Log(), checked, node.Status(), failed.Header, string(failed.Body)), "hunter")
}
