package integration

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// problemsOf has a line for each: its kind, its severity and its cause.
func problemsOf(n *bb.Node) string {
	var lines strings.Builder
	for _, p := range n.Status().Problems {
		fmt.Fprintf(&lines, "%s %s: %s\n", p.Kind, p.Severity, p.Cause)
	}
	return lines.String()
}

// awaitProblem also wants it in the status command and in the metrics.
func awaitProblem(t *testing.T, n *bb.Node, kind, severity, cause string) {
	t.Helper()
	bb.Eventually(t, "a problem of the kind "+kind, func() bool { return strings.Contains(problemsOf(n), kind+" "+severity+": ") })
	contains(t, steer(t, n, "status"), "serving with", cause)
	equal(t, "the metric of "+kind, n.Metric(fmt.Sprintf(`ravencache_problems{kind=%q,severity=%q}`, kind, severity)) > 0, true)
}

func awaitNoProblem(t *testing.T, n *bb.Node) {
	t.Helper()
	bb.Eventually(t, "the problems of "+n.Name+" to end", func() bool { return problemsOf(n) == "" })
}

func TestAFailingOriginIsAProblemUntilItAnswers(t *testing.T) {
	t.Parallel()
	var failing atomic.Bool
	first := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if failing.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		} else {
			library(1, cacheable)(w, r)
		}
	})
	node := bb.StartNode(t, first.URL)
	contains(t, string(bb.Get(t, "http://"+node.Admin.Address+"/api/status").Body), `"problems":[]`)
	failing.Store(true)
	node.Get("/a")
	node.Get("/b")
	awaitProblem(t, node, "origin", "critical", first.URL+" is failing: it answers 503")
	failing.Store(false)
	node.Get("/a")
	equal(t, "problems", problemsOf(node), "")

	second := bb.NewOrigin(t, library(1, cacheable))
	backed := startWithSites(t, fmt.Sprintf("[[site]]\norigins = [%q, %q]\n", first.URL, second.URL))
	first.Kill()
	expect(t, backed.Get("/a?token=secret"), http.StatusOK, segmentAt("/a"))
	awaitProblem(t, backed, "origin", "warning", "connection refused")
	lacks(t, problemsOf(backed), "secret", second.URL)
}

func TestSettingsThatDoNotWorkAreProblems(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key, _ := bb.CertifyUntil(t, dir, "edge.example", time.Now().Add(48*time.Hour))
	radio := bb.NewOrigin(t, http.NotFound)
	node := bb.StartNode(t, bb.NewOrigin(t, library(1, cacheable, "Set-Cookie: id=1")).URL, "tls.listen=127.0.0.1:0", "tls.cert_file="+cert, "tls.key_file="+key,
		"transrate.cpu_budget=1", "transrate.ffmpeg="+filepath.Join(dir, "none"), "rni.source=mec012", "rni.url="+radio.URL)
	for i := range 10 {
		node.Get(fmt.Sprint("/", i))
	}
	awaitProblem(t, node, "certificate", "warning", cert+" expires on")
	awaitProblem(t, node, "ffmpeg", "warning", "nothing is transrated")
	awaitProblem(t, node, "radio", "warning", "404")
	awaitProblem(t, node, "uncacheable", "warning", "100% of the recent requests")
	contains(t, problemsOf(node), "sets a cookie")
	equal(t, "strict readiness", bb.Get(t, "http://"+node.Admin.Address+"/readyz?strict").Status, http.StatusOK)

	bb.Certify(t, dir, "edge.example")
	node.Signal(syscall.SIGHUP)
	bb.Eventually(t, "the renewal", func() bool { return !strings.Contains(problemsOf(node), "certificate") })
}

func TestNodesThatCannotShareAreProblems(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	first := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("edge-1"), "cluster.peer_timeout=300ms")...)
	stranger := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("stranger", first), "cluster.secret=quite another secret")...)
	awaitProblem(t, first, "wrong_secret", "critical", "127.0.0.1")
	awaitProblem(t, stranger, "wrong_secret", "critical", "127.0.0.1")
	stranger.Stop()

	file := filepath.Join(t.TempDir(), "c.toml")
	second := bb.StartNode(t, "", append(bb.ClusterSettings("edge-2", first), "--config="+writeFile(t, file, `origin = "http://127.0.0.1:1"`))...)
	awaitProblem(t, first, "site_mismatch", "warning", "edge-2")
	awaitProblem(t, second, "site_mismatch", "warning", "edge-1")
	writeFile(t, file, fmt.Sprintf("origin = %q", origin.URL))
	second.Signal(syscall.SIGHUP)
	awaitNoProblem(t, first)
	awaitNoProblem(t, second)

	second.Signal(syscall.SIGSTOP)
	bb.Eventually(t, "the frozen node to be avoided", func() bool { return strings.Contains(problemsOf(first), "node_avoided critical: the node edge-2") })
	second.Kill()
	awaitProblem(t, first, "node_missing", "critical", "ravencache forget edge-2")
	steer(t, first, "forget", "edge-2")
	awaitNoProblem(t, first)
}

func TestAnotherBlockSizeIsAProblemAtBothNodes(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	first := bb.StartNode(t, origin.URL, bb.ClusterSettings("edge-1")...)
	second := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("edge-2", first), "cache.block_size=2MiB")...)
	awaitProblem(t, first, "site_mismatch", "warning", "edge-2 has another cache.block_size")
	awaitProblem(t, second, "site_mismatch", "warning", "edge-1 has another cache.block_size")
	second.Set("cache.block_size=1MiB")
	second.Rejoin(first)
	bb.AwaitCluster(t, first, second)
	awaitNoProblem(t, first)
}

func TestEachSiteHasItsOwnFigures(t *testing.T) {
	t.Parallel()
	films, news := bb.NewOrigin(t, library(1, cacheable)), bb.NewOrigin(t, http.NotFound)
	sites := fmt.Sprintf("[[site]]\nname = \"films\"\nprefix = \"/films\"\norigins = [%q]\n[[site]]\nname = \"news\"\nprefix = \"/news\"\norigins = [%q]\n", films.URL, news.URL)
	node := startWithSites(t, sites)
	for _, target := range []string{"/films/a", "/films/a", "/films/a", "/news/a"} {
		node.Get(target)
	}
	bb.Eventually(t, "the requests to be counted", func() bool { return node.Status().Traffic.Requests == 4 })
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, "reloaded")
	for series, want := range map[string]float64{
		`site_requests_total{code="2xx",site="films"}`: 3, `site_requests_total{code="4xx",site="news"}`: 1, `site_requests_total{code="2xx",site="news"}`: 0,
		`site_sent_bytes_total{site="films"}`: 3 * segmentSize, `site_origin_bytes_total{site="films"}`: segmentSize,
	} {
		equal(t, series, node.Metric("ravencache_"+series), want)
	}
}
