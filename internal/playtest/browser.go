package playtest

import (
	"context"
	_ "embed" // for the player page
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"ravencache/internal/mediatest"
)

//go:embed player.html
var playerPage []byte

// Browser starts headless Chromium for the length of the test, and returns its chromedp context.
func Browser(t testing.TB) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findChromium(t)),
		chromedp.WSURLReadTimeout(time.Minute),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-sync", true),
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("no-proxy-server", true),
		// Neither the browser nor a manifest may reach anything but loopback.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.*"),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		// Otherwise a tab that is not in front stops decoding video.
		chromedp.Flag("disable-background-media-suspend", true),
	)
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopAllocator)
	ctx, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("starting Chromium: %v", err)
	}
	return ctx
}

func findChromium(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out tests that run a browser")
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	mediatest.Missing(t, "chromium is not on PATH")
	return ""
}

// DashJS plays in dash.js. The page has an origin of its own, so the server must allow CORS.
func DashJS(t testing.TB, manifestURL string, o Options) Result {
	t.Helper()
	return playInBrowser(t, "dashjs", "dashjs/dist/modern/umd/dash.mediaplayer.min.js", manifestURL, o)
}

// Shaka plays in Shaka Player. The page has an origin of its own, so the server must allow CORS.
func Shaka(t testing.TB, manifestURL string, o Options) Result {
	t.Helper()
	return playInBrowser(t, "shaka", "shaka-player/dist/shaka-player.compiled.js", manifestURL, o)
}

// HLSJS plays in hls.js. The page has an origin of its own, so the server must allow CORS.
func HLSJS(t testing.TB, playlistURL string, o Options) Result {
	t.Helper()
	return playInBrowser(t, "hlsjs", "hls.js/dist/hls.min.js", playlistURL, o)
}

// request is the argument of play in player.html.
type request struct {
	Player    string  `json:"player"`
	URL       string  `json:"url"`
	Height    int     `json:"height"`
	Seconds   float64 `json:"seconds"`
	Rate      float64 `json:"rate"`
	CMCD      string  `json:"cmcd"`
	TimeoutMS int64   `json:"timeoutMs"`
}

func playInBrowser(t testing.TB, player, bundle, manifestURL string, o Options) Result {
	t.Helper()
	page := servePage(t, bundle)
	defer page.Close()
	browser := o.Browser
	if browser == nil {
		browser = Browser(t)
	}
	// A context of its own keeps one playback from being served out of the HTTP cache of another.
	tab, closeTab := chromedp.NewContext(browser, chromedp.WithNewBrowserContext())
	defer closeTab()
	// The page gives up first, because it can say where playback stood.
	ctx, cancel := context.WithTimeout(tab, o.timeout()+30*time.Second)
	defer cancel()

	argument, err := json.Marshal(request{player, manifestURL, o.Height, o.Seconds, o.Rate, o.CMCD, o.timeout().Milliseconds()})
	if err != nil {
		t.Fatal(err)
	}
	if err := chromedp.Do(ctx, chromedp.Navigate(page.URL)); err != nil {
		t.Fatalf("%s: opening the page: %v", player, err)
	}
	result, err := chromedp.Run(ctx, chromedp.Evaluate[Result](fmt.Sprintf("play(%s)", argument), chromedp.EvalAwaitPromise))
	if err != nil {
		t.Fatalf("%s: %v", player, err)
	}
	if result.Frames == 0 {
		t.Fatalf("%s decoded no picture", player)
	}
	return result
}

func servePage(t testing.TB, bundle string) *httptest.Server {
	t.Helper()
	script := filepath.Join(mediatest.Root(t), "internal", "playtest", "node_modules", filepath.FromSlash(bundle))
	if _, err := os.Stat(script); err != nil {
		mediatest.Missing(t, "the browser players are not installed: run npm ci --prefix internal/playtest")
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(playerPage) })
	mux.HandleFunc("GET /player.js", func(w http.ResponseWriter, r *http.Request) { http.ServeFile(w, r, script) })
	mux.HandleFunc("GET /time", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, time.Now().UTC().Format("2006-01-02T15:04:05.000Z"))
	})
	return httptest.NewServer(mux)
}
