package inspect

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/mediatest"
	"ravencache/mpd"
)

const film = `<MPD mediaPresentationDuration="PT6S"><Period id="main">
<AdaptationSet mimeType="video/mp4" codecs="avc1.64001f" frameRate="25">
 <SegmentTemplate duration="2" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number$.m4s?a&amp;b"/>
 <Representation id="hd" bandwidth="2500000" width="1280" height="720"/>
</AdaptationSet>
<AdaptationSet mimeType="audio/mp4" lang="en"><Representation id="sound" bandwidth="64000"><BaseURL>a.mp4</BaseURL>
 <SegmentList duration="6"><Initialization range="0-9"/><SegmentURL mediaRange="10-99"/></SegmentList>
</Representation></AdaptationSet></Period></MPD>`

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

func manifestFile(t *testing.T, text string) string {
	return writeFile(t, filepath.Join(t.TempDir(), "m.mpd"), text)
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func run(t *testing.T, o Options) string {
	t.Helper()
	var out strings.Builder
	if err := Run(t.Context(), &out, o); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func runJSON(t *testing.T, o Options) (r report) {
	t.Helper()
	o.JSON = true
	if err := json.Unmarshal([]byte(run(t, o)), &r); err != nil {
		t.Fatal(err)
	}
	return r
}

func TestTable(t *testing.T) {
	got := run(t, Options{Source: manifestFile(t, film), Base: "https://o.test/f/m.mpd", Limit: 2})
	const want = `https://o.test/f/m.mpd
static, 6 s long, 2 ladders
ID is a rung's name. RANK is its place by bit rate, from 0 for the lowest.

Period main, video set, segments of 2 s
  ID  RANK  KBIT/S  PICTURE          CODECS       SEGMENTS  NOTES
  hd  0     2500    1280x720 25 fps  avc1.64001f  3         -

  Representation with id hd, rank 0
  init                   https://o.test/f/hd/init.mp4
  1     at 0 s  for 2 s  https://o.test/f/hd/1.m4s?a&b
  2     at 2 s  for 2 s  https://o.test/f/hd/2.m4s?a&b
  ... and 1 more (see --limit)

Period main, audio set (en), segments of 6 s
  ID     RANK  KBIT/S  PICTURE  CODECS  SEGMENTS  NOTES
  sound  0     64      -        -       1         byte ranges

  Representation with id sound, rank 0
  init                   https://o.test/f/a.mp4 bytes 0-9
  1     at 0 s  for 6 s  https://o.test/f/a.mp4 bytes 10-99
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

// ffmpeg gives the top rung the id 0.
func TestIDsAreToldFromRanks(t *testing.T) {
	o := Options{Source: manifestFile(t, strings.Replace(film, `<Representation id="hd"`, `<Representation id="1" bandwidth="9000"/><Representation id="0"`, 1))}
	if top := runJSON(t, o).Ladders[0].Representations[1]; top.ID != "0" || top.Rank != 1 {
		t.Errorf("the top rung has the id %s and the rank %d", top.ID, top.Rank)
	}
	if table := run(t, o); !strings.Contains(table, "\n  0   1     2500 ") || !strings.Contains(table, "with id 1, rank 0") {
		t.Error(table)
	}
}

func TestJSON(t *testing.T) {
	text := strings.Replace(film, `mediaPresentationDuration="PT6S"`, `type="dynamic" availabilityStartTime="2001-01-01T00:00:00Z"`, 1)
	got := strings.Join(strings.Fields(run(t, Options{Source: manifestFile(t, text), Base: "https://o.test/", JSON: true, Limit: 1})), "")
	for _, want := range [...]string{
		`"live":true`,
		`"segment_count":null,"segments":[{"url":"https://o.test/hd/1.m4s?a&b","number":1,"start":0,"duration":2}]`,
		`"init":{"url":"https://o.test/a.mp4","range":"0-9"},"segment_count":1,"segments":[{"url":"https://o.test/a.mp4","range":"10-99"`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%s lacks %s", got, want)
		}
	}
}

func TestControlCharactersAreEscaped(t *testing.T) {
	o := Options{Source: manifestFile(t, strings.Replace(film, `"hd"`, `"a&#x9b;2J&#10;&#9;&#x202e;"`, 1))}
	o.Verdict = func(context.Context, func(string) ([]byte, error), *mpd.Ladder, int) string { return "\x1b[2J" }
	for _, o.JSON = range []bool{false, true} {
		if got := run(t, o); strings.ContainsAny(got, "\x1b\u009b\u202e\t") || !strings.Contains(got, `a\u009b2J`) {
			t.Errorf("not escaped: %q", got)
		}
	}
	if got := runJSON(t, o).Ladders[0].Representations[0].ID; got != "a\u009b2J\n\t\u202e" {
		t.Errorf("JSON changed the id to %q", got)
	}
}

func TestRedirectAndGzip(t *testing.T) {
	origin := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/m.mpd" {
			http.Redirect(w, r, "/session/m.mpd", http.StatusFound)
			return
		}
		if r.URL.Path == "/session/m.mpd" {
			w.Header().Set("Content-Encoding", "gzip")
		}
		z := gzip.NewWriter(w)
		defer z.Close()
		_, _ = io.WriteString(z, film)
	})
	for _, path := range [...]string{"/m.mpd", "/session/unlabelled.gz"} {
		r := runJSON(t, Options{Source: strings.Replace(origin, "//", "//user:secret@", 1) + path})
		if got := r.Ladders[0].Representations[0].Init.URL; got != origin+"/session/hd/init.mp4" {
			t.Errorf("%s: init is %s", path, got)
		}
	}
}

func TestErrors(t *testing.T) {
	origin := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusFound)
		case "/huge":
			_, _ = w.Write(bytes.Repeat([]byte(" "), mpd.MaxSize+1))
		case "/silent":
			<-r.Context().Done()
		default:
			http.NotFound(w, r)
		}
	})
	for cause, o := range map[string]Options{
		"404 Not Found":              {Source: origin + "/absent"},
		"more than 10 redirects":     {Source: origin + "/loop"},
		"the limit of 16 MiB":        {Source: origin + "/huge"},
		"no such file":               {Source: filepath.Join(t.TempDir(), "absent")},
		"is a directory":             {Source: t.TempDir()},
		"cannot read ftp URLs":       {Source: strings.Replace(origin, "http", "ftp", 1)},
		"m.mpd: it is empty":         {Source: manifestFile(t, "")},
		"m.mpd: not a DASH":          {Source: manifestFile(t, "plain text")},
		"m.mpd: not an HLS playlist": {Source: manifestFile(t, "#EXTM3U")},
		"is not an absolute URL":     {Source: manifestFile(t, film), Base: "/m.mpd"},
		"--limit is -1; it must be":  {Source: manifestFile(t, film), Limit: -1},
	} {
		if err := Run(t.Context(), io.Discard, o); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := Run(ctx, io.Discard, Options{Source: origin + "/silent"}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a silent server gave %v", err)
	}
}

// checkFetch expects each URL's body from a verdict's fetch, or an error for "".
func checkFetch(t *testing.T, o Options, want map[string]string) {
	t.Helper()
	o.Verdict = func(_ context.Context, fetch func(string) ([]byte, error), _ *mpd.Ladder, _ int) string {
		for target, body := range want {
			if got, err := fetch(target); string(got) != body || (err == nil) != (body != "") {
				t.Errorf("%s gave %q, %v; want %q", target, got, err, body)
			}
		}
		return "asked"
	}
	if got := run(t, o); !strings.Contains(got, "transrate: asked") {
		t.Errorf("no verdict in %s", got)
	}
}

func TestFetchStaysOnTheSourceHost(t *testing.T) {
	var strays atomic.Int32
	other := serve(t, func(http.ResponseWriter, *http.Request) { strays.Add(1) })
	origin := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/away" {
			http.Redirect(w, r, other, http.StatusFound)
			return
		}
		_, _ = io.WriteString(w, film)
	})
	checkFetch(t, Options{Source: origin, Base: other}, map[string]string{
		origin + "/init": film, origin + "/away": "", other: "", "file://" + manifestFile(t, film): "",
	})
	checkFetch(t, Options{Source: manifestFile(t, film), Base: other + "/m.mpd"}, map[string]string{other + "/init": ""})
	if n := strays.Load(); n > 0 {
		t.Errorf("%d requests reached another host", n)
	}
}

func TestFetchStaysBesideTheFile(t *testing.T) {
	dir := t.TempDir()
	manifest := writeFile(t, filepath.Join(dir, "a film", "m.mpd"), film)
	writeFile(t, filepath.Join(dir, "a film", "hd", "init.mp4"), "init")
	if err := os.Symlink(writeFile(t, filepath.Join(dir, "outside"), "outside"), filepath.Join(dir, "a film", "link")); err != nil {
		t.Fatal(err)
	}
	own := "file://" + dir + "/a%20film/"
	for base, prefix := range map[string]string{"": own, "https://o.test/f/m.mpd": "https://o.test/f/"} {
		checkFetch(t, Options{Source: manifest, Base: base}, map[string]string{
			prefix + "hd/init.mp4?t=1": "init", prefix + "../outside": "", prefix + "%2e%2e/outside": "",
			prefix + "link": "", prefix + "hd": "", "file://" + dir + "/outside": "",
		})
	}
}

func TestListsExactlyWhatFFmpegWrote(t *testing.T) {
	ffmpeg := mediatest.Need(t, "ffmpeg")
	for _, mode := range [...]string{"-use_timeline 0", "-media_seg_name $RepresentationID$-$Time$.m4s", "-use_template 0", "-single_file 1"} {
		dir := t.TempDir()
		manifest := filepath.Join(dir, "m.mpd")
		args := strings.Fields("-v error -f lavfi -i testsrc2=s=64x36:r=10:d=3.5 -map 0 -map 0 -c:v libx264 -preset ultrafast -g 10 -f dash -seg_duration 1 " + mode)
		if out, err := exec.CommandContext(t.Context(), ffmpeg, append(args, manifest)...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		listed := map[string]bool{manifest: true}
		for _, l := range runJSON(t, Options{Source: manifest, Limit: DefaultLimit}).Ladders {
			for _, rep := range l.Representations {
				for _, s := range append(rep.Segments, segment{resource: *rep.Init}) {
					u, _ := url.Parse(s.URL)
					listed[u.Path] = true
				}
			}
		}
		written, _ := filepath.Glob(filepath.Join(dir, "*"))
		for _, path := range written {
			if !listed[path] || len(listed) != len(written) {
				t.Fatalf("%s: ffmpeg wrote %v, the report lists %v", mode, written, listed)
			}
		}
	}
}
