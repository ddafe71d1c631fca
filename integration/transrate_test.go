package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

const transratedFrom = "X-Transrated-From"

// encoding gives a node CPU and patience to spare, so that a busy test machine
// does not change the route.
func encoding(more ...string) []string {
	return append([]string{"transrate.cpu_budget=4", "transrate.max_wait=20s", "transrate.job_timeout=30s", "transrate.work_ahead=false"}, more...)
}

// threeRungs has twelve one-second segments of 360p, 180p and 90p, and two audio rungs.
func threeRungs(t testing.TB) string {
	return mediatest.Ladder(t, mediatest.Options{Heights: []int{360, 180, 90}, Seconds: 12, AudioKbps: []int{128, 64}})
}

func segment(rung, number int) string { return fmt.Sprintf("/%d/%d.m4s", rung, number) }

func warmTop(node *bb.Node, count int) {
	node.Get("/manifest.mpd")
	for n := 1; n <= count; n++ {
		node.Get(segment(360, n))
	}
}

func expectMade(t testing.TB, r bb.Reply, from string) {
	t.Helper()
	if r.Status != http.StatusOK || r.Header.Get(transratedFrom) != from {
		t.Errorf("got %d made from %q (%s), want one made from %q", r.Status, r.Header.Get(transratedFrom), r.Header.Get("Cache-Status"), from)
	}
}

// learn has a node make the last two segments of 180p, and so compare that rung with 360p.
func learn(t testing.TB, node *bb.Node) {
	warmTop(node, 12)
	for n := 11; n <= 12; n++ {
		expectMade(t, node.Get(segment(180, n)), "360")
	}
}

func expectOrigins(t testing.TB, node *bb.Node, dir, target string, fields ...string) {
	t.Helper()
	expect(t, node.Get(target, fields...), http.StatusOK, readFile(t, dir, target))
}

func refusals(node *bb.Node, reason string) uint64 { return node.Status().Transrate.Refusals[reason] }

// fakeFFmpeg runs the real one until the returned function gives it a script to
// run first. Each run then logs its process id.
func fakeFFmpeg(t testing.TB) (setting string, misbehave func(script string), pids func() []int) {
	dir := t.TempDir()
	program := writeFile(t, filepath.Join(dir, "ffmpeg"), fmt.Sprintf("#!/bin/sh\nif [ -f %[1]s/script ]; then echo $$ >>%[1]s/pids; . %[1]s/script; fi\nexec %s \"$@\"\n",
		dir, mediatest.Need(t, "ffmpeg")))
	return "transrate.ffmpeg=" + program,
		func(script string) { writeFile(t, filepath.Join(dir, "script"), script) },
		func() (all []int) {
			text, _ := os.ReadFile(filepath.Join(dir, "pids"))
			for field := range strings.FieldsSeq(string(text)) {
				pid, _ := strconv.Atoi(field)
				all = append(all, pid)
			}
			return all
		}
}

func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !bytes.Contains(stat, []byte(") Z "))
}

func TestAMissingRungIsMadeFromTheClosestHigherOne(t *testing.T) {
	dir := threeRungs(t)
	origin := bb.NewFileOrigin(t, dir)
	node := bb.StartNode(t, origin.URL, encoding()...)
	warmTop(node, 3)
	made := node.Get(segment(180, 1))
	expectMade(t, made, "360")
	equal(t, "Cache-Status", made.Header.Get("Cache-Status"), "edge; hit; detail=transrate")
	equal(t, "inits fetched by the node itself", origin.Count("init.mp4"), 2)
	decoder := exec.CommandContext(t.Context(), "ffmpeg", "-v", "error", "-xerror", "-i", "-", "-f", "framecrc", "-")
	decoder.Stdin = bytes.NewReader(append(readFile(t, dir, "180/init.mp4"), made.Body...))
	frames, err := decoder.CombinedOutput()
	if err != nil || bytes.Count(frames, []byte("\n0,")) != 25 {
		t.Errorf("decoding under the origin's init: %v\n%s", err, frames)
	}
	expectMade(t, node.Get(segment(90, 1)), "360") // never from the edge-made 180p
	expectOrigins(t, node, dir, segment(180, 5))
	node.Get(segment(360, 5))
	expectMade(t, node.Get(segment(90, 5)), "180")

	jobs := node.Status().Transrate.Done
	atOnce(30, func(int) { expectMade(t, node.Get(segment(180, 2)), "360") })
	equal(t, "jobs for simultaneous requests", node.Status().Transrate.Done, jobs+1)

	node.Restart()
	again := node.Get(segment(180, 1))
	expect(t, again, http.StatusOK, made.Body)
	expectMade(t, again, "360")
	expectMade(t, node.Get(segment(180, 3)), "360") // the manifest was not asked for again
	equal(t, "lower segments from the origin", origin.Count("/180/")+origin.Count("/90/"), 3)

	contains(t, bb.Run(t, "inspect", origin.URL+"/manifest.mpd").Stdout, "yes", "no: top rung", "no: audio")
}

func TestWhatMustNotBeTransratedComesFromTheOrigin(t *testing.T) {
	dir := threeRungs(t)
	files := http.FileServer(http.Dir(dir))
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case segment(360, 2):
			bb.SetFields(w, "Cache-Control: max-age=600, no-transform")
		case segment(360, 1):
			whole := readFile(t, dir, r.URL.Path)
			bb.Serve(w, r, whole[:len(whole)/2])
			return
		case "/drm/manifest.mpd":
			bb.Serve(w, r, bytes.ReplaceAll(readFile(t, dir, "manifest.mpd"), []byte("<Representation "),
				[]byte(`<ContentProtection schemeIdUri="urn:mpeg:dash:mp4protection:2011" value="cenc"/><Representation `)))
			return
		}
		if r.URL.Path == "/open/manifest.mpd" {
			bb.Serve(w, r, bytes.ReplaceAll(readFile(t, dir, "manifest.mpd"), []byte("<Representation "), []byte(`<Representation startWithSAP="3" `)))
			return
		}
		r.URL.Path = strings.TrimPrefix(strings.TrimPrefix(r.URL.Path, "/drm"), "/open")
		files.ServeHTTP(w, r)
	})
	node := bb.StartNode(t, origin.URL, encoding()...)
	warmTop(node, 7)
	expectOrigins(t, node, dir, segment(180, 1))
	expectOrigins(t, node, dir, segment(180, 2))
	expectOrigins(t, node, dir, segment(180, 3), "CMCD-Request: su")
	expectOrigins(t, node, dir, segment(180, 4), "CMCD-Request: dl=0")
	expectOrigins(t, node, dir, segment(180, 5), "Cache-Control: no-transform")
	node.Get("/a128/1.m4s")
	expectOrigins(t, node, dir, "/a64/1.m4s")
	for _, title := range []string{"/drm", "/open"} {
		node.Get(title + "/manifest.mpd")
		node.Get(title + segment(360, 1))
		expect(t, node.Get(title+segment(180, 1)), http.StatusOK, readFile(t, dir, segment(180, 1)))
	}
	expect(t, node.Get(segment(180, 6), "Range: bytes=500-"), http.StatusPartialContent, readFile(t, dir, segment(180, 6))[500:])
	equal(t, "jobs", node.Status().Transrate.Done+node.Status().Transrate.Failed, 0)
	for reason, want := range map[string]uint64{"no_transform": 2, "malformed": 1, "urgent": 2, "audio": 1, "encrypted": 1, "open_gop": 1} {
		equal(t, "refusals for "+reason, refusals(node, reason), want)
	}
	expectMade(t, node.Get(segment(180, 7)), "360")
	expectOrigins(t, node, dir, segment(180, 7), "Cache-Control: no-transform") // nor what was made for another viewer
}

func TestAResumeNeverSplicesVersions(t *testing.T) {
	dir := threeRungs(t)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, readFile(t, dir, r.URL.Path)) })
	node := bb.StartNode(t, origin.URL, encoding()...)
	warmTop(node, 1)
	made, theirs := node.Get(segment(180, 1)), bb.Get(t, origin.URL+segment(180, 1))
	expectMade(t, made, "360")
	expect(t, node.Get(segment(180, 1), "Range: bytes=100-", "If-Range: "+theirs.Header.Get("Etag")), http.StatusOK, made.Body)
	expect(t, node.Get(segment(180, 1), "Range: bytes=100-", "If-Range: "+made.Header.Get("Etag")), http.StatusPartialContent, made.Body[100:])
	expect(t, node.Get(segment(180, 1), "Range: bytes=100-199,300-"), http.StatusOK, made.Body) // not the origin's ranges
	bb.Run(t, "purge", "--exact", segment(360, 1), "--admin", node.Admin.Address)               // and so what was made from it
	expect(t, node.Get(segment(180, 1), "Range: bytes=100-", "If-Range: "+made.Header.Get("Etag")), http.StatusOK, theirs.Body)
}

func TestByteRangeRungsAreTheOrigins(t *testing.T) {
	dir := mediatest.Shared(t, "media/dashlive-bbb-ranges")
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding()...)
	node.Get("/manifest.mpd")
	node.Get("/bbb_v6.m4v")
	expect(t, node.Get("/bbb_v7.m4v", "Range: bytes=854-90863"), http.StatusPartialContent, readFile(t, dir, "bbb_v7.m4v")[854:90864])
	equal(t, "jobs", node.Status().Transrate.Done, 0)
}

func TestJobsDoNotPileUp(t *testing.T) {
	dir := threeRungs(t)
	ffmpeg, misbehave, pids := fakeFFmpeg(t)
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding(ffmpeg, "transrate.cpu_budget=1")...)
	learn(t, node)
	misbehave("exec sleep 300")
	abandoned := dial(t, node)
	fmt.Fprintf(abandoned, "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", segment(180, 1))
	bb.Eventually(t, "the job", func() bool { return len(pids()) == 1 })
	atOnce(9, func(i int) { expectOrigins(t, node, dir, segment(180, i+2)) })
	equal(t, "jobs", len(pids()), 1)
	equal(t, "still stuck while the others were served", alive(pids()[0]), true)
	abandoned.Close()
	bb.Eventually(t, "the abandoned job to end", func() bool { return !alive(pids()[0]) })
	equal(t, "jobs that ran to their timeout", node.Status().Transrate.Failed, 0)

	node.Set("transrate.max_wait=3s")
	misbehave("")
	node.Restart()
	misbehave("exec sleep 300")
	expectOrigins(t, node, dir, segment(90, 1))
	equal(t, "refusals", refusals(node, "too_slow"), 1)
	bb.Eventually(t, "the stuck job to end", func() bool { return !slices.ContainsFunc(pids(), alive) })
}

func TestACrashingFFmpegIsLeftAlone(t *testing.T) {
	dir := threeRungs(t)
	ffmpeg, misbehave, pids := fakeFFmpeg(t)
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding(ffmpeg)...)
	learn(t, node)
	misbehave("head -c 3000 /dev/urandom; kill -9 $$")
	for n := 1; n <= 10; n++ {
		expectOrigins(t, node, dir, segment(180, n))
		expectOrigins(t, node, dir, segment(180, n))
	}
	if runs := len(pids()); runs == 0 || runs > 5 || refusals(node, "resting") == 0 {
		t.Errorf("%d runs for 10 segments; refusals %v", runs, node.Status().Transrate.Refusals)
	}
	misbehave("exec sleep 300")
	before := len(pids())
	fmt.Fprintf(dial(t, node), "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", segment(90, 1))
	bb.Eventually(t, "a job", func() bool { return len(pids()) > before })
	node.Signal(syscall.SIGKILL)
	bb.Eventually(t, "ffmpeg to die with the node", func() bool { return !slices.ContainsFunc(pids(), alive) })
}

func TestWithoutFFmpegTheNodeIsAPlainCache(t *testing.T) {
	dir := threeRungs(t)
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding("transrate.ffmpeg=/no/such/ffmpeg", "cache.policy=highest")...)
	warmTop(node, 2)
	expectOrigins(t, node, dir, segment(180, 1))
	expectOrigins(t, node, dir, segment(180, 2))
	equal(t, "a hit", node.Get(segment(180, 1)).Hit(), true)
	equal(t, "log lines", strings.Count(node.Log(), "plain cache"), 1)
}

func TestTheNextSegmentIsMadeAhead(t *testing.T) {
	origin := bb.NewFileOrigin(t, threeRungs(t))
	for _, size := range []int{1, 2} {
		nodes := bb.StartCluster(t, size, origin.URL, encoding("transrate.work_ahead=true", "cluster.replica_share=0")...)
		made := func() (ahead, all uint64) {
			for _, node := range nodes {
				s := node.Status().Transrate
				ahead, all = ahead+s.MadeAhead, all+s.Done
			}
			return ahead, all
		}
		warmTop(nodes[0], 6)
		for n := 1; n <= 6; n++ {
			r := nodes[0].Get(segment(180, n))
			expectMade(t, r, "360")
			equal(t, "ready when asked for", r.Hit() || r.Route() == "peer", n > 1)
			bb.Eventually(t, "the next one", func() bool { ahead, _ := made(); return ahead == uint64(min(n, 5)) })
		}
		_, all := made()
		equal(t, "jobs", all, 6)
	}
	equal(t, "the segment without a source was not fetched ahead", origin.Count(segment(180, 7)), 0)
}

func TestWorkAheadWaitsForAFreeEncoder(t *testing.T) {
	ffmpeg, misbehave, pids := fakeFFmpeg(t)
	dir := mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 50, SegmentSeconds: 10})
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding(ffmpeg, "transrate.cpu_budget=1", "transrate.work_ahead=true")...)
	node.Get("/manifest.mpd")
	node.Get(segment(90, 4))
	node.Get(segment(180, 4)) // the example
	node.Get(segment(180, 5))
	expectMade(t, node.Get(segment(90, 5)), "180") // the last, so nothing is made ahead of it
	for n := 1; n <= 3; n++ {
		node.Get(segment(180, n))
	}
	misbehave("exec sleep 300")
	blocker := dial(t, node)
	fmt.Fprintf(blocker, "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", segment(90, 3))
	bb.Eventually(t, "the only encoder to be taken", func() bool { return len(pids()) == 1 })
	expectOrigins(t, node, dir, segment(90, 1))
	misbehave("")
	blocker.Close()
	bb.Eventually(t, "the next segment", func() bool { return node.Status().Transrate.MadeAhead > 0 })
}

func TestPolicyHighestFetchesAndKeepsOnlyTheTop(t *testing.T) {
	origin := bb.NewFileOrigin(t, threeRungs(t))
	node := bb.StartNode(t, origin.URL, encoding("cache.policy=highest")...)
	node.Get("/manifest.mpd")
	for _, rung := range []int{90, 180, 90} {
		expectMade(t, node.Get(segment(rung, 1)), "360")
	}
	equal(t, "segments fetched", origin.Count(".m4s"), 1)
	equal(t, "the top is kept", why(node, segment(360, 1)).Profit.Resident, true)
	equal(t, "a lower rung is kept", why(node, segment(90, 1)).Profit.Resident, false)
}

func TestTransratingObeysTokensCORSAndRestarts(t *testing.T) {
	dir := threeRungs(t)
	var broadcast atomic.Int64
	origin := bb.NewOrigin(t, echoCORS(true, demandToken(func(w http.ResponseWriter, r *http.Request) {
		body := readFile(t, dir, r.URL.Path)
		if r.URL.Path == "/manifest.mpd" {
			bb.SetFields(w, "Cache-Control: no-cache")
			body = bytes.Replace(body, []byte(`type="static"`),
				fmt.Appendf(nil, `type="dynamic" minimumUpdatePeriod="PT2S" availabilityStartTime="%s"`, time.Unix(1e9+broadcast.Load(), 0).UTC().Format(time.RFC3339)), 1)
		}
		bb.Serve(w, r, body)
	})))
	node := bb.StartNode(t, origin.URL, encoding()...)
	const token, siteA = "?token=valid", "Origin: https://a.example"
	node.Get("/manifest.mpd" + token)
	node.Get(segment(360, 1)+token, siteA)
	equal(t, "without the token", node.Get(segment(180, 1), siteA).Status, http.StatusForbidden)
	made := node.Get(segment(180, 1)+token, siteA)
	expectMade(t, made, "360")
	equal(t, "allowed origin", made.Header.Get(allowOrigin), "https://a.example")
	expectOwnCORS(t, node, segment(180, 1)+token)
	broadcast.Add(1)
	node.Get("/manifest.mpd" + token)
	for _, rung := range []int{180, 90} {
		expect(t, node.Get(segment(rung, 1)+token, siteA), http.StatusOK, readFile(t, dir, segment(rung, 1)))
		bb.Run(t, "purge", segment(rung, 1), "--admin", node.Admin.Address)
	}
}

// The engine's own tests cover every kind of ladder; this one goes through the node.
func TestPlayersPlayAMixOfMadeAndOriginalSegments(t *testing.T) {
	dir := mediatest.Ladder(t, mediatest.Options{Timeline: true, Seconds: 6})
	node := bb.StartNode(t, bb.NewFileOrigin(t, dir).URL, encoding()...)
	node.Get("/manifest.mpd")
	sources, _ := filepath.Glob(filepath.Join(dir, "360", "*.m4s"))
	for i := 1; i < len(sources); i += 2 {
		node.Get("/360/" + filepath.Base(sources[i]))
	}
	url, made := lowerRungOnly(t, node, dir, "/360")
	options := playtest.Options{Height: 180, Browser: playtest.Browser(t)}
	for name, play := range playtest.All() {
		made.Store(0)
		if played := play(t, url+"/manifest.mpd", options); played.Seconds < 5.5 || made.Load() < 3 {
			t.Errorf("%s played %.1f s with %d made segments", name, played.Seconds, made.Load())
		}
	}
}
