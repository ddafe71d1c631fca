package integration

import (
	"bytes"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/playtest"
)

// TestDashboardStates follows one page from its token prompt to the loss of its node.
func TestDashboardStates(t *testing.T) {
	const (
		token = "a token with ünïcode"
		title = "/<img/src=x/onerror=document.body.remove()>-and-a-name-that-is-much-too-long-for-any-phone"
		rung  = "<u>low"
	)
	manifest := bytes.Replace(bb.StaticMPD(300, 400, 1200), []byte(`id="400"`), []byte(`id="&lt;u&gt;low"`), 1)
	manifest = bytes.ReplaceAll(manifest, []byte("$RepresentationID$"), []byte("$Bandwidth$"))
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".mpd") {
			bb.Serve(w, r, manifest, "Content-Type: application/dash+xml")
			return
		}
		bb.Serve(w, r, bb.Content(r.URL.Path, 50_000))
	})
	node := bb.StartNode(t, origin.URL, append(bb.ClusterSettings("edge-1"), "admin.token="+token)...)
	url := "http://" + node.Admin.Address + "/"
	if r := bb.Get(t, url); r.Status != http.StatusUnauthorized {
		t.Errorf("the page came with status %d", r.Status)
	}
	p := openTab(playtest.Browser(t), t, url, "status of 401", "net::ERR_CONNECTION_")

	p.awaitText("#login", "admin.token")
	p.do(chromedp.SendKeys(chromedp.CSS("#token"), "wrong\r"))
	p.awaitText("#login", "refused that token")
	p.do(chromedp.SendKeys(chromedp.CSS("#token"), token+"\r"))
	p.awaitText("#health", "1 node serving")
	p.do(chromedp.Reload())
	p.awaitText("main", `(?s)No traffic.*No requests.*A single node.*Transrating is off.*No titles`)
	if kept := evaluate[string](p, `Object.values(localStorage) + document.cookie + location.search`); kept != "" {
		t.Errorf("%q outlives the tab", kept)
	}

	node.Get(title + "/m.mpd")
	node.Get(strings.NewReplacer("<", "%3C", ">", "%3E").Replace(title) + "/400000/1.m4s") // as a player resolves it
	p.awaitText("#titles", `(?s)`+regexp.QuoteMeta(title)+`.*`+rung+`.*One in 3 of 300 segments`)
	p.awaitText("#recent", regexp.QuoteMeta(title+"/m.mpd"))
	p.awaitText("#recent", `1\.m4s`)
	p.do(chromedp.Click(chromedp.CSS(`#recent [data-url$="1.m4s"]`)))
	p.awaitText("#why-answer", `(?s)cached and fresh.*Demand`)
	if n := evaluate[int](p, `document.querySelectorAll("main img, main u").length`); n > 0 {
		t.Errorf("data became %d elements", n)
	}
	p.await(`[...document.querySelectorAll(".rung")].every((label) => label.scrollWidth <= label.clientWidth)`) // a long map leaves them room
	p.checkFitAndRequests()

	second := bb.StartNode(t, origin.URL, bb.ClusterSettings("edge-2", node)...)
	p.awaitText("#health", "2 nodes serving")
	second.Signal(syscall.SIGSTOP)
	p.awaitText("#nodes", `edge-2\s+Unreachable`)
	p.awaitAlarm("node edge-2")
	second.Stop()
	p.awaitText("#nodes", `edge-2\s+Gone`)
	p.awaitAlarm("node edge-2 is missing.*ravencache forget edge-2")
	node.Stop()
	p.awaitText("#notices", "does not answer.*The figures are from")
}

func TestTheDashboardNamesTheSourceOfAMadeSegment(t *testing.T) {
	node := bb.StartNode(t, bb.NewFileOrigin(t, threeRungs(t)).URL, encoding()...)
	warmTop(node, 1)
	expectMade(t, node.Get(segment(180, 1)), "360")
	bb.Eventually(t, "the segment to be stored", func() bool { return why(node, segment(180, 1)).Cached })

	p := openTab(playtest.Browser(t), t, "http://"+node.Admin.Address+"/")
	p.awaitText("#health", "1 node serving")
	p.do(chromedp.SendKeys(chromedp.CSS("#why-url"), segment(180, 1)+"\r"))
	p.awaitText("#why-answer", `Made from\s+the rung with the id 360`)
}

func TestTheDashboardTurnsRedForTheOriginAndTheDisk(t *testing.T) {
	origin := bb.NewOrigin(t, library(1, cacheable))
	node := bb.StartNode(t, origin.URL)
	p := openTab(playtest.Browser(t), t, "http://"+node.Admin.Address+"/", "net::ERR_CONNECTION_")
	p.awaitText("#health", "1 node serving")

	writeFile(t, filepath.Join(node.Dir, "objects"), "in the way of the directory")
	node.Get("/first")
	p.awaitAlarm("cache directory .* cannot be written.*Free space")
	p.awaitText("#nodes", "Disk failing")
	p.checkFitAndRequests()

	node.Stop()
	dead := bb.StartNode(t, origin.URL)
	origin.Kill()
	p = openTab(playtest.Browser(t), t, "http://"+dead.Admin.Address+"/")
	for range 5 {
		equal(t, "status", dead.Get("/second").Status, http.StatusBadGateway)
	}
	p.awaitAlarm("origin " + regexp.QuoteMeta(origin.URL) + " is failing.*connection refused")
	p.awaitText("#figures", `(?s)Offload\s+–.*Server errors\s+100%\s+5 in all`)
	p.awaitText("#sites", `(?s)100%.*Failing\s+5 of 5 requests failed`)
}
