package integration

import (
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

// printedURL returns the URL that the demo prints after a label.
func printedURL(t *testing.T, demo *bb.Process, label string) string {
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
	demo := bb.Spawn(t, "env", "TMPDIR="+temporary, bb.Binary(), "demo", "--port=0", "--viewers=1", "--dir="+t.TempDir())
	browser := playtest.Browser(t)
	// The demo first encodes its videos, on cores that the other tests use too.
	bb.Within(t, 3*time.Minute, "the demo to print its addresses", func() bool { return demo.Exited() || strings.Contains(demo.Log(), "edge-3  players") })
	dashboard := printedURL(t, demo, "Dashboard")

	t.Run("curl lines", func(t *testing.T) {
		made := bb.Get(t, printedURL(t, demo, "A lower rung"))
		if made.Status != http.StatusOK || made.Header.Get("X-Transrated-From") != "2" {
			t.Errorf("the lower rung was not made from the top one: %d %v", made.Status, made.Header)
		}
		cached := bb.Get(t, printedURL(t, demo, "A cached segment"))
		if !strings.Contains(strings.Join(cached.Header.Values("Cache-Status"), ","), "; hit") || len(cached.Body) <= len(made.Body) {
			t.Errorf("the top rung is no hit, or its %d bytes are no more than the lower rung's: %v", len(cached.Body), cached.Header)
		}
	})
	t.Run("why", func(t *testing.T) { checkWhyPanel(openTab(browser, t, dashboard)) })
	t.Run("player", func(t *testing.T) { checkPlayer(openTab(browser, t, printedURL(t, demo, "Player")), dashboard) })
	t.Run("dashboard", func(t *testing.T) { checkDashboard(openTab(browser, t, dashboard)) })
	for name, play := range map[string]playtest.Player{"dash.js": playtest.DashJS, "ffmpeg": playtest.FFmpeg} {
		t.Run(name, func(t *testing.T) {
			const seconds = 6
			if got := play(t, printedURL(t, demo, "Manifest"), playtest.Options{Seconds: seconds, Height: 180, Browser: browser}); got.Seconds < seconds {
				t.Errorf("played %+v", got)
			}
		})
	}
	t.Run("hls.js", func(t *testing.T) {
		if got := playtest.HLSJS(t, printedURL(t, demo, "Playlist"), playtest.Options{Seconds: 6, Height: 180, Browser: browser}); got.Seconds < 6 {
			t.Errorf("played %+v", got)
		}
	})

	if files, _ := os.ReadDir(temporary); len(files) == 0 {
		t.Error("the demo keeps its caches somewhere else than in TMPDIR")
	}
	demo.Signal(syscall.SIGINT)
	bb.Eventually(t, "the demo to exit", demo.Exited)
	if files, _ := os.ReadDir(temporary); demo.Stop() != 0 || len(files) > 0 {
		t.Errorf("the demo exited with status %d and left %v", demo.Stop(), files)
	}
}

func checkPlayer(p browserTab, dashboard string) {
	const video = `document.querySelector("video")`
	p.await(video + ".currentTime > 0.5 && " + video + ".webkitAudioDecodedByteCount > 0 && " + video + ".videoHeight === 540")
	p.awaitText("#segments", `showcase 1\s+540p\s+(memory|disk|peer)\s+–\s+\d+ ms`)
	p.choose("rung", "180p")
	p.awaitText("#segments", `showcase \d+\s+180p\s+(transrate|peer-transrate|peer-source)\s+540p`)
	p.await(video + ".videoHeight === 180")

	evaluate[float64](p, video+".currentTime = "+video+".duration - 0.5")
	p.awaitText("#segments", `showcase 1\s+180p`) // it has ended, and begun again

	p.choose("format", "HLS")
	p.choose("title", "archipelago")
	p.awaitText("#segments", `archipelago 1\s+180p\s+(origin|peer)`)
	p.await(video + ".currentTime > 0.2")
	if got := evaluate[string](p, `document.getElementById("dashboard").href`); got != dashboard {
		p.t.Errorf("the link leads to %q, want %q", got, dashboard)
	}
	if problem := evaluate[string](p, `document.getElementById("problem").textContent`); problem != "" {
		p.t.Errorf("the player reports %q", problem)
	}
	p.checkFitAndRequests()
}

func checkWhyPanel(p browserTab) {
	p.awaitText("#health", "3 nodes serving")
	p.do(chromedp.SendKeys(chromedp.CSS("#why-url"), "/films/showcase/0-3.m4s\r"))
	// The demo's caches are full, so the segment may or may not have been kept.
	p.awaitText("#why-answer", `(?s)Rung\s+id 0, 300 kbit/s.*Demand.*Worth`)
	p.checkFitAndRequests()
}

func checkDashboard(p browserTab) {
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
	p.checkFitAndRequests()
}
