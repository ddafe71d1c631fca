package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
	"ravencache/internal/mecsim"
)

func steer(t *testing.T, node *bb.Node, args ...string) string {
	t.Helper()
	out := bb.Run(t, append(args, "--admin", node.Admin.Address)...)
	if out.Code != 0 {
		t.Errorf("%v: exit %d: %s%s", args, out.Code, out.Stdout, out.Stderr)
	}
	return out.Stdout
}

// purgeWithout runs a purge that one node cannot confirm.
func purgeWithout(t *testing.T, node *bb.Node, prefix, absent string) string {
	t.Helper()
	out := bb.Run(t, "purge", prefix, "--admin", node.Admin.Address)
	equal(t, "exit status", out.Code, 1)
	contains(t, out.Stderr, "not confirmed by "+absent+";")
	return out.Stdout
}

func TestPurgeReachesEveryNodeAFillAndANodeThatWasDown(t *testing.T) {
	var version atomic.Int64
	rest := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		body := fmt.Appendf(nil, "%d%s", version.Load(), strings.Repeat(" ", 100))
		if bb.SetFields(w, cacheable); r.URL.Path == "/a/filling" && version.Load() == 0 {
			bb.Flush(w, body)
			rest.wait(r)
			return
		}
		_, _ = w.Write(body)
	})
	nodes := bb.StartCluster(t, 3, origin.URL)
	sees := func(node *bb.Node, dir string, want byte) {
		t.Helper()
		for i := range 12 {
			equal(t, fmt.Sprint(node.Name, dir, i), node.Get(fmt.Sprint(dir, i)).Body[0], want)
		}
	}
	for _, node := range nodes {
		sees(node, "/a/", '0')
		sees(node, "/b/", '0')
	}
	nodes[2].Stop()
	open(t, nodes[0].URL+"/a/filling")
	version.Add(1)
	contains(t, purgeWithout(t, nodes[1], "/a/", "edge-3"), "edge-1", "edge-2")
	equal(t, "a request during the old fill", nodes[0].Get("/a/filling").Body[0], '1')
	close(rest)
	nodes[2].Rejoin(nodes...)
	sees(nodes[2], "/a/", '1')
	bb.AwaitCluster(t, nodes...)
	for _, node := range nodes {
		sees(node, "/a/", '1')
		sees(node, "/b/", '0')
		equal(t, "after the old fill", node.Get("/a/filling").Body[0], '1')
	}
	steer(t, nodes[0], "purge", "--exact", nodes[0].URL+"/b/1")
	equal(t, "the URL", nodes[1].Get("/b/1").Body[0], '1')
	equal(t, "a longer URL", nodes[1].Get("/b/10").Body[0], '0')
	steer(t, nodes[0], "purge", "/")
	for _, node := range nodes {
		bb.Eventually(t, "the disk to be freed", func() bool { return len(objectFiles(node)) == 0 })
	}
	contains(t, bb.Run(t, "purge", "films", "--admin", nodes[0].Admin.Address).Stderr, `like "/films/a/"`)
}

func TestWarmStaysWithinItsBudgetAndPrefersPopularTitles(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasPrefix(r.URL.Path, "/gone"):
			http.NotFound(w, r)
		case strings.HasSuffix(r.URL.Path, ".mpd"):
			bb.Serve(w, r, bb.StaticMPD(10, 40, 120))
		case strings.HasSuffix(r.URL.Path, "init.mp4"):
			bb.Serve(w, r, []byte("init"))
		default:
			kbps, _ := strconv.Atoi(filepath.Base(filepath.Dir(r.URL.Path)))
			bb.Serve(w, r, bb.Content(r.URL.Path, kbps*250))
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	contains(t, steer(t, nodes[0], "warm", "/all/m.mpd"), "done: 22 of 22")
	fetched := len(origin.Targets())
	for n := 1; n <= 10; n++ {
		equal(t, "status", nodes[1].Get("/all"+segment(120, n)).Status, http.StatusOK)
	}
	equal(t, "fetches after warming", len(origin.Targets()), fetched)

	popularity := writeFile(t, filepath.Join(t.TempDir(), "top.csv"), "\ufefftitle;weight\r\n/hit/m.mpd;90\r\n/flop/m.mpd;1\r\n")
	var job api.WarmJob
	began := time.Now()
	_ = json.Unmarshal([]byte(steer(t, nodes[0], "warm", "--popularity", popularity, "--budget", "200KB", "--rate", "200KB", "--json")), &job)
	if job.Bytes > 200_000 || job.Bytes < 150_000 || origin.Count("/flop/") > 1 || time.Since(began) < 500*time.Millisecond {
		t.Errorf("%+v in %v, with %d requests for the flop", job, time.Since(began), origin.Count("/flop/"))
	}

	later := time.Now().Add(3 * time.Hour)
	contains(t, steer(t, nodes[0], "warm", "/night/m.mpd", "--window", later.Format("15:04-")+later.Add(time.Hour).Format("15:04")), "starts at")
	failed := bb.Run(t, "warm", "/gone/m.mpd", "--admin", nodes[0].Admin.Address)
	contains(t, failed.Stdout, "/gone/m.mpd", "404")
	equal(t, "exit status", failed.Code, 1)
	equal(t, "requests before the window", origin.Count("/night/"), 0)

	now := time.Now()
	bb.StartNode(t, origin.URL, "warm.manifests=/daily/m.mpd", "warm.window="+now.Add(-time.Hour).Format("15:04-")+now.Add(time.Hour).Format("15:04"))
	bb.Eventually(t, "the daily window", func() bool { return origin.Count("/daily/") == 23 })
}

func TestReadAhead(t *testing.T) {
	origin := bb.NewOrigin(t, library(3))
	node := bb.StartNode(t, origin.URL, "cache.read_ahead=true")
	node.Get("/m.mpd")
	for n := 1; n <= 3; n++ {
		equal(t, "a hit", node.Get(segment(400, n)).Hit(), n > 1)
		bb.Eventually(t, "the next segment", func() bool { return node.Metric("ravencache_read_ahead_bytes_total") == float64(min(n, 2)*segmentSize) })
	}
	equal(t, "fetches", origin.Count(".m4s"), 3)
}

func TestWhyAndStatus(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/cookie" {
			bb.SetFields(w, "Set-Cookie: a=1")
		}
		library(9)(w, r)
	})
	node := bb.StartNode(t, origin.URL)
	for _, target := range []string{"/m.mpd", "/400/1.m4s", "/400/1.m4s", "/cookie"} {
		node.Get(target)
	}
	contains(t, steer(t, node, "why", "/400/1.m4s"), "/m.mpd, position 0", "id 400, 400 kbit/s, rank 0", "cached and fresh", "profit")
	contains(t, steer(t, node, "why", origin.URL+"/400/2.m4s"), "not requested yet")
	contains(t, steer(t, node, "why", "/cookie"), "sets a cookie", "there is room")
	lacks(t, steer(t, node, "why", "/cookie"), "shares of demand")
	contains(t, steer(t, node, "status"), "edge", "4 requests", "1 title,", origin.URL+": ok, 0 of 3 requests failed")
	equal(t, "saved bytes", node.Metric("ravencache_origin_saved_bytes_total"), segmentSize)
	equal(t, "origin bytes", node.Metric("ravencache_origin_bytes_total"), float64(origin.Sent.Load()))
	equal(t, "an admin path on the client address", string(node.Get("/metrics").Body), string(segmentAt("/metrics")))
	node.Stop()
	contains(t, bb.Run(t, "status", "--admin", node.Admin.Address).Stderr, "no node answers")
}

func TestReload(t *testing.T) {
	first, second := bb.NewOrigin(t, library(1, cacheable)), bb.NewOrigin(t, library(1, cacheable))
	file := filepath.Join(t.TempDir(), "c.toml")
	site := func(origin string) string { return fmt.Sprintf("[[site]]\nname = \"films\"\norigins = [%q]\n", origin) }
	node := bb.StartNode(t, "", "--config="+writeFile(t, file, site(first.URL)))
	node.Get("/a")
	writeFile(t, file, site(second.URL)+"[cache]\nsise = \"1GiB\"\n")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, "the old configuration stays")
	contains(t, node.Log(), "c.toml:5", "cache.size")
	contains(t, problemsOf(node), "reload warning", "c.toml:5")
	node.Get("/b")
	writeFile(t, file, site(second.URL)+"[cache]\nsize = \"1GiB\"\n")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, `need a restart","keys":["cache.size"]`)
	equal(t, "problems", problemsOf(node), "reload warning: a reload could not change cache.size\n")
	equal(t, "a named site keeps its cache", node.Get("/a").Hit(), true)
	node.Get("/c")
	equal(t, "requests at each origin", fmt.Sprint(first.Targets(), second.Targets()), "[/a /b] [/c]")
	equal(t, "the size in force", node.Status().Cache.Size, 10<<30)
}

func TestTheAdminAddressIsGuarded(t *testing.T) {
	origin := bb.NewOrigin(t, library(1, cacheable))
	purge := func(node *bb.Node, fields ...string) int {
		return bb.Try(t.Context(), http.MethodPost, "http://"+node.Admin.Address+"/api/purge", strings.NewReader(`{"prefix":"/"}`), fields...).Status
	}
	local := bb.StartNode(t, origin.URL)
	local.Get("/kept")
	for _, field := range []string{"Origin: https://other.example", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site", "Host: rebound.example"} {
		equal(t, field, purge(local, field), http.StatusForbidden)
	}
	equal(t, "still cached", local.Get("/kept").Hit(), true)
	equal(t, "its own page", purge(local, "Origin: http://"+local.Admin.Address), http.StatusOK)

	const token = "token-that-must-not-show"
	access := filepath.Join(t.TempDir(), "access.log")
	guarded := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("edge"), "admin.token="+token, "log.level=debug", "log.access="+access)...)
	for route, want := range map[string]int{"/healthz": 200, "/readyz": 200, "/metrics": 401, "/api/status": 401, "/api/overview": 401, "/": 401} {
		equal(t, route, bb.Get(t, "http://"+guarded.Admin.Address+route, "Authorization: Bearer wrong").Status, want)
	}
	equal(t, "with the token", purge(guarded, "Authorization: Bearer "+token), http.StatusOK)
	guarded.Get("/m.mpd?sig=signature")
	origin.Kill()
	guarded.Get("/400/1.m4s?sig=signature")
	shown := bb.Run(t, "RAVENCACHE_ADMIN_TOKEN="+token, "status", "--json", "--admin", guarded.Admin.Address).Stdout +
		string(bb.Get(t, "http://"+guarded.Admin.Address+"/api/overview", "Authorization: Bearer "+token).Body)
	guarded.Stop()
	shown += guarded.Log() + string(readFile(t, access))
	contains(t, shown, "members", "/400/1.m4s?REDACTED", "the origin failed")
	lacks(t, shown, token, bb.Secret, "signature")
}

func TestRadioConditionsAreSharedAndFallBack(t *testing.T) {
	service := httptest.NewServer(mecsim.New(mecsim.Options{Conditions: func(time.Duration) (ues []mecsim.UE) {
		for i := range 40 { // half are idle, a quarter slow and a quarter fast
			ues = append(ues, mecsim.UE{Address: fmt.Sprint("192.0.2.", i), Cell: "1", Kbps: []float64{0, 20, 700, 9000}[i%4]})
		}
		return ues
	}}))
	defer service.Close()
	origin := bb.NewOrigin(t, library(9))
	polling := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("polling"),
		"rni.source=mec012", "rni.url="+service.URL+mecsim.BasePath, "rni.interval=200ms", "log.level=debug")...)
	other := bb.StartNode(t, origin.URL, bb.ClusterSettings("other", polling)...)
	quality := func(n *bb.Node) api.Quality { return bb.AdminGet[api.Quality](n, "/api/quality?kbps=400,1200,2500") }
	for _, node := range []*bb.Node{polling, other} {
		bb.Eventually(t, "radio at "+node.Name, func() bool { return quality(node).Radio != nil })
		if radio := quality(node).Radio; math.Abs(radio[0]-0.5) > 0.02 || math.Abs(radio[2]-0.5) > 0.02 {
			t.Errorf("radio at %s: %v", node.Name, radio)
		}
	}
	service.Close()
	other.Get("/m.mpd")
	for i := range 200 {
		other.Get(segment(1200, 1+i%9))
	}
	bb.Eventually(t, "the fall back", func() bool { return quality(other).Radio == nil })
	if used := quality(other).Used; used[1]+used[2] < 0.8 {
		t.Errorf("used %v after requests for the top of a 400/1200 ladder", used)
	}
	equal(t, "metric", polling.Metric(`ravencache_rni_state{state="down"}`), 1)
	lacks(t, polling.Log(), "192.0.2.")
	equal(t, "a bad ladder", bb.Get(t, "http://"+other.Admin.Address+"/api/quality?kbps=x").Status, http.StatusBadRequest)
}
