package integration

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/proxy"
)

const allowOrigin = "Access-Control-Allow-Origin"

func why(n *bb.Node, target string) proxy.Explanation {
	return bb.AdminGet[api.Why](n, "/api/why?url="+url.QueryEscape(target)).Nodes[0]
}

// echoCORS allows whoever asks, except one site.
func echoCORS(alwaysVary bool, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		site := r.Header.Get("Origin")
		if site != "" && site != "https://denied.example" {
			w.Header().Set(allowOrigin, site)
		}
		if alwaysVary || w.Header().Get(allowOrigin) != "" {
			w.Header().Set("Vary", "Origin")
		}
		next(w, r)
	}
}

func expectOwnCORS(t *testing.T, node *bb.Node, target string) {
	t.Helper()
	for _, site := range []string{"", "https://a.example", "https://b.example", "https://denied.example", "", "https://a.example"} {
		fields, want := []string{"Origin: " + site}, site
		switch site {
		case "":
			fields = nil
		case "https://denied.example":
			want = ""
		}
		got := node.Get(target, fields...).Header.Get(allowOrigin)
		if got != want && (site != "" || got != "*") { // before any policy shows, a request without Origin may see "*"
			t.Errorf("%s for %q: allowed origin %q", target, site, got)
		}
	}
}

func TestCORSAnswersGoToTheirOwnSites(t *testing.T) {
	for _, alwaysVary := range []bool{true, false} {
		origin := bb.NewOrigin(t, echoCORS(alwaysVary, library(9, cacheable)))
		nodes := bb.StartCluster(t, 2, origin.URL)
		nodes[0].Get("/m.mpd")
		for _, node := range nodes { // one of them is served by its peer
			expectOwnCORS(t, node, "/400/1.m4s")
		}
		if n := origin.Count("/400/1.m4s"); n > 4 {
			t.Errorf("%d fetches for four variants", n)
		}
	}
}

func TestAnOriginWithoutCORSIsOpenedToBrowsersWithOneCopy(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/mine" {
			bb.SetFields(w, "Cache-Control: private")
		}
		library(9)(w, r)
	})
	node := bb.StartNode(t, origin.URL)
	node.Get("/m.mpd")
	node.Get("/400/1.m4s")
	node.Get("/m.mpd", "Origin: https://a.example")
	r := node.Get("/400/1.m4s", "Origin: https://b.example")
	equal(t, "hit", r.Hit(), true)
	equal(t, "allowed origin", r.Header.Get(allowOrigin), "*")
	contains(t, r.Header.Get("Access-Control-Expose-Headers"), "Cache-Status", "Date")
	equal(t, "a private response", node.Get("/mine", "Origin: https://b.example").Header.Get(allowOrigin), "")
	strict := bb.StartNode(t, origin.URL, "upstream.cors=origin")
	equal(t, `cors = "origin"`, strict.Get("/m.mpd", "Origin: https://a.example").Header.Get(allowOrigin), "")
}

func zip(data []byte) []byte {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(data)
	w.Close()
	return zipped.Bytes()
}

func decoded(t *testing.T, r bb.Reply) []byte {
	t.Helper()
	equal(t, "Content-Length", r.Header.Get("Content-Length"), strconv.Itoa(len(r.Body)))
	if r.Header.Get("Content-Encoding") == "" {
		return r.Body
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(r.Body))
	if err != nil {
		t.Fatal(err)
	}
	plain, _ := io.ReadAll(unzipped)
	return plain
}

func TestCompressedManifests(t *testing.T) {
	manifest := bb.StaticMPD(9, 400, 1200)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if bb.SetFields(w, "Vary: Accept-Encoding"); r.URL.Path == "/stored/m" || strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			bb.Serve(w, r, zip(manifest), "Content-Encoding: gzip", "Cache-Control: max-age=0")
			return
		}
		bb.Serve(w, r, manifest, "Cache-Control: max-age=0")
	})
	node := bb.StartNode(t, origin.URL)
	for dir, order := range map[string][]string{"a": {"gzip", "identity"}, "b": {"identity", "gzip"}, "stored": {"gzip;q=0", "br, gzip"}} {
		for _, accepted := range append(order, order...) {
			r := node.Get("/"+dir+"/m", "Accept-Encoding: "+accepted)
			equal(t, dir+" compressed for "+accepted, r.Header.Get("Content-Encoding") == "gzip", strings.HasSuffix(accepted, "gzip"))
			equal(t, "body", string(decoded(t, r)), string(manifest))
			equal(t, "rung", why(node, "/"+dir+"/1200/3.m4s").Rung, "1200")
		}
	}
}

func TestRedirectOnTheManifest(t *testing.T) {
	var ids atomic.Int32
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/a/x.mpd" {
			http.Redirect(w, r, fmt.Sprintf("http://%s/s/%d/x.mpd", r.Host, ids.Add(1)), http.StatusFound)
			return
		}
		library(9)(w, r)
	})
	node := bb.StartNode(t, origin.URL)
	for id := 1; id <= 2; id++ {
		dir := fmt.Sprintf("/s/%d/", id)
		equal(t, "Location", node.Get("/a/x.mpd").Header.Get("Location"), node.URL+dir+"x.mpd")
		node.Get(dir + "x.mpd")
		equal(t, "title", why(node, dir+"400/2.m4s").Title, dir+"x.mpd")
	}
}

func TestAbsoluteURLsPointAtTheNode(t *testing.T) {
	stranger := bb.NewOrigin(t, library(1))
	text := `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT4S">
<BaseURL>HERE/one/</BaseURL><Location>HERE/m.mpd?a=1&amp;b=2</Location><PatchLocation>HERE/m.mpp</PatchLocation>
<Period><BaseURL>HERE/two/</BaseURL>
<AdaptationSet mimeType="video/mp4"><BaseURL>HERE/three/</BaseURL>
 <Representation id="a" bandwidth="1000"><BaseURL>HERE/four/</BaseURL><SegmentTemplate duration="2" media="$Number$.m4s"/></Representation>
 <Representation id="b" bandwidth="2000"><SegmentTemplate duration="2" initialization="HERE/i.mp4" media="HERE/five/$Number%03d$.m4s"/></Representation>
 <Representation id="c" bandwidth="3000"><SegmentList duration="2"><SegmentURL media="HERE/six/1.m4s"/></SegmentList></Representation>
 <Representation id="d" bandwidth="4000"><BaseURL>` + stranger.URL + `/else/</BaseURL><SegmentTemplate duration="2" media="$Number$.m4s"/></Representation>
</AdaptationSet></Period></MPD>`
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, []byte(strings.ReplaceAll(text, "HERE", "http://"+r.Host)))
	})
	node := bb.StartNode(t, origin.URL)
	for range 2 {
		expect(t, node.Get("/m.mpd"), http.StatusOK, []byte(strings.ReplaceAll(text, "HERE", node.URL)))
		expect(t, node.Get("/m.mpd", "Host: edge.example"), http.StatusOK, []byte(strings.ReplaceAll(text, "HERE", "http://edge.example")))
	}
	for target, rung := range map[string]string{"/four/2.m4s": "a", "/five/002.m4s": "b", "/six/1.m4s": "c", "/else/1.m4s": ""} {
		equal(t, target, why(node, target).Rung, rung)
	}
	node.Get("/x", "Host: "+stranger.Listener.Addr().String())
	rawExchange(t, node, "GET "+stranger.URL+"/else/1.m4s HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
	equal(t, "requests to a host that is not configured", len(stranger.Targets()), 0)
}

func TestBaseURLOfEachRepresentation(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, []byte(`<MPD type="static" mediaPresentationDuration="PT20S"><Period><AdaptationSet mimeType="video/mp4">
<SegmentTemplate duration="2" media="seg-$Number$.m4s"/>
<Representation id="low" bandwidth="1000"><BaseURL>a/</BaseURL></Representation>
<Representation id="high" bandwidth="2000"><BaseURL>b/</BaseURL></Representation></AdaptationSet></Period></MPD>`))
	})
	node := bb.StartNode(t, origin.URL)
	node.Get("/m.mpd")
	a, b := why(node, "/a/seg-3.m4s"), why(node, "/b/seg-3.m4s")
	equal(t, "rungs and positions", fmt.Sprint(a.Rung, a.Segment, b.Rung, b.Segment), fmt.Sprint("low", 2, "high", 2))
}

func TestManifestsPassByteForByte(t *testing.T) {
	files, _ := filepath.Glob(filepath.Join(mediatest.Shared(t, "manifests"), "*.mpd"))
	// Each sample's own hosts become the test's origin, so that all its URLs are spliced.
	hosts := regexp.MustCompile(`((?:<BaseURL[^>]*>|<Location>|media="|initialization="|sourceURL=")\s*)https?://[\w.-]+(?::\d+)?`)
	sample := func(name, base string) []byte {
		return hosts.ReplaceAll(readFile(t, filepath.Dir(files[0]), name), []byte("${1}"+base))
	}
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, sample(r.URL.Path, "http://"+r.Host)) })
	node := bb.StartNode(t, origin.URL)
	for _, file := range files {
		expect(t, node.Get("/"+filepath.Base(file)), http.StatusOK, sample(filepath.Base(file), node.URL))
	}
	equal(t, "titles", node.Status().Cache.Titles, 50)
}

func TestCMCDStaysOutOfTheKey(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if bb.SetFields(w, allowOrigin+": *"); r.Method == http.MethodOptions {
			w.WriteHeader(http.StatusMethodNotAllowed)
			return
		}
		bb.Serve(w, r, []byte(r.RequestURI), cacheable)
	})
	node := bb.StartNode(t, origin.URL)
	for _, target := range []string{"/s.m4s", "/t.m4s"} {
		r := bb.Do(t, http.MethodOptions, node.URL+target, "Origin: https://a.example",
			"Access-Control-Request-Method: GET", "Access-Control-Request-Headers: cmcd-request,cmcd-session")
		expect(t, r, http.StatusNoContent, nil)
		equal(t, "allowed origin", r.Header.Get(allowOrigin), "*")
		contains(t, r.Header.Get("Access-Control-Allow-Headers"), "cmcd-request", "cmcd-session")
	}
	equal(t, "preflights at the origin", len(origin.Targets()), 1)
	for i := range 20 {
		expect(t, node.Get(fmt.Sprintf("/s.m4s?CMCD=bl%%3D%d00", i)), http.StatusOK, []byte("/s.m4s"))
	}
	equal(t, "origin requests", len(origin.Targets()), 2)
	for _, target := range []string{"/s.m4s?t=1", "/s.m4s?t=2"} {
		expect(t, node.Get(target+"&CMCD=su"), http.StatusOK, []byte(target))
	}
}

func TestTargetsReachTheOriginUnchanged(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, []byte(r.RequestURI), cacheable) })
	nodes := bb.StartCluster(t, 2, origin.URL)
	for _, node := range nodes {
		for _, target := range []string{"/v=1/a%2Fb/s.m4s?z=1&tok=exp=9~acl=/*;x&a=%7e", "//a//b/./../c", "/a|b^c{d}", "/q?", "/q?&&a&", "/%e2%82%AC?XCMCD=1"} {
			expect(t, node.Get(target), http.StatusOK, []byte(target))
		}
		expect(t, node.Get("/v=1/s?z=1&CMCD=bl%3D1&tok=a;b"), http.StatusOK, []byte("/v=1/s?z=1&tok=a;b"))
	}
}

// demandToken admits a token in the query, a cookie, Authorization or a field of its own.
func demandToken(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		offered := r.URL.Query().Get("token") + r.Header.Get("Cookie") + r.Header.Get("Authorization") + r.Header.Get("X-Playback-Token")
		if !strings.HasSuffix(offered, "valid") {
			bb.SetFields(w, cacheable)
			http.Error(w, "no", http.StatusForbidden)
			return
		}
		next(w, r)
	}
}

func TestTokensAndCookiesStayPrivate(t *testing.T) {
	origin := bb.NewOrigin(t, demandToken(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/session.mpd" {
			bb.SetFields(w, "Cache-Control: public, max-age=600", "Set-Cookie: id="+r.Header.Get("X-Viewer"))
		}
		library(9)(w, r)
	}))
	nodes := bb.StartCluster(t, 2, origin.URL)
	nodes[0].Get("/m.mpd?token=valid")
	for i, way := range []struct{ query, field string }{
		{"?token=valid", "Accept: */*"}, {"", "Cookie: t=valid"}, {"", "Authorization: Bearer valid"}, {"", "X-Playback-Token: valid"},
	} {
		target := fmt.Sprintf("/400/%d.m4s", i+1)
		for _, node := range nodes {
			expect(t, node.Get(target+way.query, way.field), http.StatusOK, segmentAt(target))
		}
		for _, node := range nodes {
			equal(t, "without a token", node.Get(target).Status, http.StatusForbidden)
			equal(t, "with an expired token", node.Get(target+"?token=expired").Status, http.StatusForbidden)
			expect(t, node.Get(target+way.query, way.field), http.StatusOK, segmentAt(target)) // the 403 was not stored
		}
	}
	equal(t, "fetches of a signed URL", origin.Count("/400/1.m4s?token=valid"), 1)
	atOnce(8, func(i int) {
		r := nodes[i%2].Get("/session.mpd?token=valid", "X-Viewer: "+strconv.Itoa(i))
		equal(t, "cookie", r.Header.Get("Set-Cookie"), "id="+strconv.Itoa(i))
	})

	shared := bb.StartNode(t, origin.URL, "cache.ignore_query=token")
	shared.Get("/m.mpd?token=a-valid")
	shared.Get("/1200/1.m4s?token=a-valid")
	equal(t, "hit with an ignored token", shared.Get("/1200/1.m4s?token=b-valid").Hit(), true)
}

func TestManifestsAsTheyAreReallySaved(t *testing.T) {
	clean := strings.Replace(string(bb.StaticMPD(9, 400, 1200)), "<Period", "<!-- café --><BaseURL>ORIGIN/DIR/</BaseURL><Period", 1)
	utf16 := func(order unicode.Endianness) func(string) (string, error) {
		return func(s string) (string, error) {
			return unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(strings.Replace(s, "UTF-8", "UTF-16", 1))
		}
	}
	forms := map[string]func(string) (string, error){
		"bom": func(s string) (string, error) { return "\ufeff" + s, nil },
		"le":  utf16(unicode.LittleEndian),
		"be":  utf16(unicode.BigEndian),
		"latin1": func(s string) (string, error) {
			return charmap.ISO8859_1.NewEncoder().String(strings.Replace(s, "UTF-8", "ISO-8859-1", 1))
		},
	}
	saved := func(form, base string) []byte {
		text, _ := forms[form](strings.NewReplacer("ORIGIN", base, "DIR", form).Replace(clean))
		return []byte(text)
	}
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, saved(r.URL.Path[1:], "http://"+r.Host), "Content-Type: image/png")
	})
	node := bb.StartNode(t, origin.URL)
	for form := range forms {
		expect(t, node.Get("/"+form, "Range: bytes=0-"), http.StatusPartialContent, saved(form, node.URL))
		equal(t, form, why(node, "/"+form+"/400/9.m4s").Rung, "400")
	}
}

func TestBadManifestsAreRelayedUntouched(t *testing.T) {
	bodies := map[string][]byte{
		"/cut.mpd":  bb.StaticMPD(9, 400)[:300],
		"/html.mpd": []byte("<html>sorry</html>"),
		"/deep.mpd": []byte("<MPD>" + strings.Repeat("<a>", 50_000) + strings.Repeat("</a>", 50_000) + "</MPD>"),
		"/huge.mpd": []byte("<MPD>" + strings.Repeat(" ", 17<<20) + "</MPD>"),
		"/bomb.mpd": zip([]byte("<MPD>" + strings.Repeat(" ", 20<<20) + "</MPD>")),
	}
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, bodies[r.URL.Path]) })
	node := bb.StartNode(t, origin.URL)
	for target, body := range bodies {
		for range 2 {
			expect(t, node.Get(target), http.StatusOK, body)
		}
		awaitLog(t, node, target)
		equal(t, "log lines for "+target, strings.Count(node.Log(), target), 1)
	}
}
