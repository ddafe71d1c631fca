package integration

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

// uiPage is a browser tab.
type uiPage struct {
	t   *testing.T
	ctx context.Context
}

// uiOpen fails the test on any console error or warning but the expected ones.
// A breach of the Content-Security-Policy is such an error.
func uiOpen(browser context.Context, t *testing.T, url string, expected ...string) uiPage {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	console := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range console {
			if err != nil {
				return
			}
			complaint := m.IsException() || m.Type == "error" || m.Type == "warning"
			for _, text := range expected {
				complaint = complaint && !strings.Contains(m.Text, text)
			}
			if complaint {
				t.Errorf("console: %s", m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		reading.Wait()
	})
	p := uiPage{t, ctx}
	p.do(chromedp.EmulateViewport(1280, 900), chromedp.Navigate(url))
	return p
}

func (p uiPage) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func uiEvaluate[T any](p uiPage, script string) T {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](script))
	if err != nil {
		p.t.Fatalf("%s: %v", script, err)
	}
	return value
}

func (p uiPage) await(condition string) {
	p.t.Helper()
	blackbox.Eventually(p.t, condition, func() bool { return uiEvaluate[bool](p, "Boolean("+condition+")") })
}

// awaitText waits until an element is visible and its text matches.
func (p uiPage) awaitText(selector, pattern string) {
	p.t.Helper()
	want := regexp.MustCompile(pattern)
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility()).map((e) => e.innerText).join("\n")`, selector)
	text, matched := "", false
	defer func() {
		if !matched {
			p.t.Logf("%s reads %q", selector, text)
		}
	}()
	blackbox.Eventually(p.t, selector+" to match "+pattern, func() bool {
		text = uiEvaluate[string](p, script)
		matched = want.MatchString(text)
		return matched
	})
}

// awaitAlarm waits for the dashboard to turn red, with a cause at its top.
func (p uiPage) awaitAlarm(cause string) {
	p.t.Helper()
	p.awaitText("#notices .notice.bad", "(?s)"+cause)
	var red, green, blue int
	colour := uiEvaluate[string](p, `getComputedStyle(document.getElementById("health")).backgroundColor`)
	if _, _ = fmt.Sscanf(colour, "rgb(%d, %d, %d)", &red, &green, &blue); red < 2*green || red < 2*blue || red == 0 {
		p.t.Errorf("the state is shown in %s", colour)
	}
}

// choose picks the option of a select whose text starts so.
func (p uiPage) choose(id, text string) {
	p.t.Helper()
	uiEvaluate[bool](p, fmt.Sprintf(`{
		const select = document.getElementById(%q);
		select.value = [...select.options].find((o) => o.text.startsWith(%q)).value;
		select.dispatchEvent(new Event("change"));
	}`, id, text))
}

// checkManners wants a page to fit a phone, and to have asked only the address that it came from.
func (p uiPage) checkManners() {
	p.t.Helper()
	home := uiEvaluate[string](p, `location.origin + "/"`)
	requests := uiEvaluate[[]string](p, `performance.getEntriesByType("resource").map((r) => r.name)`)
	if len(requests) == 0 {
		p.t.Error("the browser lists no request")
	}
	for _, url := range requests {
		if !strings.HasPrefix(url, home) {
			p.t.Errorf("the page at %s asked for %s", home, url)
		}
	}
	p.do(chromedp.EmulateViewport(360, 740))
	p.await("innerWidth === 360")
	if excess := uiEvaluate[int](p, "document.documentElement.scrollWidth - document.documentElement.clientWidth"); excess > 0 {
		p.t.Errorf("the page is %d pixels too wide for a phone", excess)
	}
	p.do(chromedp.EmulateViewport(1280, 900))
}

// uiPrinted returns the URL that the demo prints after a label.
func uiPrinted(t *testing.T, demo *blackbox.Process, label string) string {
	t.Helper()
	match := regexp.MustCompile(`(?s)` + label + `.*?(http://\S+)`).FindStringSubmatch(demo.Log())
	if match == nil {
		t.Fatalf("the demo printed no URL after %q", label)
	}
	return match[1]
}

func TestDemo(t *testing.T) {
	mediatest.Need(t, "ffmpeg")
	temporary := t.TempDir()
	demo := blackbox.Spawn(t, "env", "TMPDIR="+temporary, blackbox.Binary(), "demo", "--port=0", "--viewers=1", "--dir="+t.TempDir())
	browser := playtest.Browser(t)
	// The demo first encodes its videos, on cores that the other tests use too.
	blackbox.Within(t, 3*time.Minute, "the demo to print its addresses", func() bool { return demo.Exited() || strings.Contains(demo.Log(), "edge-3  players") })
	dashboard := uiPrinted(t, demo, "Dashboard")

	t.Run("curl lines", func(t *testing.T) {
		made := blackbox.Get(t, uiPrinted(t, demo, "A lower rung"))
		if made.Status != http.StatusOK || made.Header.Get("X-Transrated-From") != "2" {
			t.Errorf("the lower rung was not made from the top one: %d %v", made.Status, made.Header)
		}
		cached := blackbox.Get(t, uiPrinted(t, demo, "A cached segment"))
		if !strings.Contains(strings.Join(cached.Header.Values("Cache-Status"), ","), "; hit") || len(cached.Body) <= len(made.Body) {
			t.Errorf("the top rung is no hit, or its %d bytes are no more than the lower rung's: %v", len(cached.Body), cached.Header)
		}
	})
	// Asked at once, since the demo's small caches soon drop a segment that nobody watches.
	t.Run("why", func(t *testing.T) { uiCheckWhy(uiOpen(browser, t, dashboard)) })
	t.Run("player", func(t *testing.T) { uiCheckPlayer(uiOpen(browser, t, uiPrinted(t, demo, "Player")), dashboard) })
	t.Run("dashboard", func(t *testing.T) { uiCheckDashboard(uiOpen(browser, t, dashboard)) })
	for name, play := range map[string]playtest.Player{"dash.js": playtest.DashJS, "ffmpeg": playtest.FFmpeg} {
		t.Run(name, func(t *testing.T) {
			const seconds = 6
			if got := play(t, uiPrinted(t, demo, "Manifest"), playtest.Options{Seconds: seconds, Height: 180, Browser: browser}); got.Seconds < seconds {
				t.Errorf("played %+v", got)
			}
		})
	}
	t.Run("hls.js", func(t *testing.T) {
		if got := playtest.HLSJS(t, uiPrinted(t, demo, "Playlist"), playtest.Options{Seconds: 6, Height: 180, Browser: browser}); got.Seconds < 6 {
			t.Errorf("played %+v", got)
		}
	})

	if files, _ := os.ReadDir(temporary); len(files) == 0 {
		t.Error("the demo keeps its caches somewhere else than in TMPDIR")
	}
	demo.Signal(syscall.SIGINT)
	blackbox.Eventually(t, "the demo to exit", demo.Exited)
	if files, _ := os.ReadDir(temporary); demo.Stop() != 0 || len(files) > 0 {
		t.Errorf("the demo exited with status %d and left %v", demo.Stop(), files)
	}
}

func uiCheckPlayer(p uiPage, dashboard string) {
	const video = `document.querySelector("video")`
	p.await(video + ".currentTime > 0.5 && " + video + ".webkitAudioDecodedByteCount > 0 && " + video + ".videoHeight === 540")
	p.awaitText("#segments", `showcase 1\s+540p\s+(memory|disk|peer)\s+–\s+\d+ ms`)
	p.choose("rung", "180p")
	p.awaitText("#segments", `showcase \d+\s+180p\s+(transrate|peer-transrate|peer-source)\s+540p`)
	p.await(video + ".videoHeight === 180")

	uiEvaluate[float64](p, video+".currentTime = "+video+".duration - 0.5")
	p.awaitText("#segments", `showcase 1\s+180p`) // it has ended, and begun again

	p.choose("format", "HLS")
	p.choose("title", "archipelago")
	p.awaitText("#segments", `archipelago 1\s+180p\s+(origin|peer)`)
	p.await(video + ".currentTime > 0.2")
	if got := uiEvaluate[string](p, `document.getElementById("dashboard").href`); got != dashboard {
		p.t.Errorf("the link leads to %q, want %q", got, dashboard)
	}
	if problem := uiEvaluate[string](p, `document.getElementById("problem").textContent`); problem != "" {
		p.t.Errorf("the player reports %q", problem)
	}
	p.checkManners()
}

func uiCheckWhy(p uiPage) {
	p.awaitText("#health", "3 nodes serving")
	p.do(chromedp.SendKeys(chromedp.CSS("#why-url"), "/films/showcase/0-3.m4s\r"))
	p.awaitText("#why-answer", `Made from\s+the rung with the id 2`)
	p.checkManners()
}

func uiCheckDashboard(p uiPage) {
	p.awaitText("#health", "3 nodes serving")
	p.awaitText("#figures", `(?s)Offload\s+>?[1-9]\d*%.*Made at the edge\s+[1-9]`)
	p.awaitText("#routes", `Another node\s+[1-9]\d*%\s+[1-9]`)
	p.awaitText("#figures", `(?s)Requests a second\s+\d.*Server errors\s+0%.*first byte\s+\d`)
	p.awaitText("#sites", `(?s)0%.*\d%.*Answering\s+0 of [1-9]`)
	p.awaitText("#nodes", `(?s)edge-1\s+Serving.*edge-2\s+Serving.*edge-3\s+Serving`)
	p.awaitText("#cpu", `of 3 cores`)
	p.awaitText("#quality", `(?s)Radio allows.*Requested.*cache expects.*\d%.*300 kbit/s.*[1-9]\d* phones`)
	p.awaitText("#titles", `/films/showcase/manifest\.mpd`)
	p.awaitText("#recent", `edge-\d\s+/films/\S+\s+\D+\s+200`)
	p.await(`document.querySelector("#offload .line")?.getTotalLength() > 0`)
	p.await(`document.querySelector("#titles .map .copy.made")`)
	p.checkManners()
}

// TestDashboardStates follows one page from its token prompt to the loss of its node.
func TestDashboardStates(t *testing.T) {
	const (
		token = "a token with ünïcode"
		title = "/<img/src=x/onerror=document.body.remove()>-and-a-name-that-is-much-too-long-for-any-phone"
		rung  = "<u>low"
	)
	manifest := bytes.Replace(blackbox.StaticMPD(300, 400, 1200), []byte(`id="400"`), []byte(`id="&lt;u&gt;low"`), 1)
	manifest = bytes.ReplaceAll(manifest, []byte("$RepresentationID$"), []byte("$Bandwidth$"))
	origin := blackbox.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".mpd") {
			blackbox.Serve(w, r, manifest, "Content-Type: application/dash+xml")
			return
		}
		blackbox.Serve(w, r, blackbox.Content(r.URL.Path, 50_000))
	})
	node := blackbox.StartNode(t, origin.URL, append(blackbox.ClusterSettings("edge-1"), "admin.token="+token)...)
	url := "http://" + node.Admin.Address + "/"
	if r := blackbox.Get(t, url); r.Status != http.StatusUnauthorized {
		t.Errorf("the page came with status %d", r.Status)
	}
	p := uiOpen(playtest.Browser(t), t, url, "status of 401", "net::ERR_CONNECTION_")

	p.awaitText("#login", "admin.token")
	p.do(chromedp.SendKeys(chromedp.CSS("#token"), "wrong\r"))
	p.awaitText("#login", "refused that token")
	p.do(chromedp.SendKeys(chromedp.CSS("#token"), token+"\r"))
	p.awaitText("#health", "1 node serving")
	p.do(chromedp.Reload())
	p.awaitText("main", `(?s)No traffic.*No requests.*A single node.*Transrating is off.*No titles`)
	if kept := uiEvaluate[string](p, `Object.values(localStorage) + document.cookie + location.search`); kept != "" {
		t.Errorf("%q outlives the tab", kept)
	}

	node.Get(title + "/m.mpd")
	node.Get(strings.NewReplacer("<", "%3C", ">", "%3E").Replace(title) + "/400000/1.m4s") // as a player resolves it
	p.awaitText("#titles", `(?s)`+regexp.QuoteMeta(title)+`.*`+rung+`.*One in 3 of 300 segments`)
	p.awaitText("#recent", regexp.QuoteMeta(title+"/m.mpd"))
	p.awaitText("#recent", `1\.m4s`)
	p.do(chromedp.Click(chromedp.CSS(`#recent [data-url$="1.m4s"]`)))
	p.awaitText("#why-answer", `(?s)cached and fresh.*Demand`)
	if n := uiEvaluate[int](p, `document.querySelectorAll("main img, main u").length`); n > 0 {
		t.Errorf("data became %d elements", n)
	}
	p.await(`[...document.querySelectorAll(".rung")].every((label) => label.scrollWidth <= label.clientWidth)`) // a long map leaves them room
	p.checkManners()

	second := blackbox.StartNode(t, origin.URL, blackbox.ClusterSettings("edge-2", node)...)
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

func TestTheDashboardTurnsRedForTheOriginAndTheDisk(t *testing.T) {
	origin := blackbox.NewOrigin(t, library(1, cacheable))
	node := blackbox.StartNode(t, origin.URL)
	p := uiOpen(playtest.Browser(t), t, "http://"+node.Admin.Address+"/", "net::ERR_CONNECTION_")
	p.awaitText("#health", "1 node serving")

	writeFile(t, filepath.Join(node.Dir, "objects"), "in the way of the directory")
	node.Get("/first")
	p.awaitAlarm("cache directory .* cannot be written.*Free space")
	p.awaitText("#nodes", "Disk failing")
	p.checkManners()

	node.Stop()
	dead := blackbox.StartNode(t, origin.URL)
	origin.Kill()
	p = uiOpen(playtest.Browser(t), t, "http://"+dead.Admin.Address+"/")
	for range 5 {
		equal(t, "status", dead.Get("/second").Status, http.StatusBadGateway)
	}
	p.awaitAlarm("origin " + regexp.QuoteMeta(origin.URL) + " is failing.*connection refused")
	p.awaitText("#figures", `(?s)Offload\s+–.*Server errors\s+100%\s+5 in all`)
	p.awaitText("#sites", `(?s)100%.*Failing\s+5 of 5 requests failed`)
}
