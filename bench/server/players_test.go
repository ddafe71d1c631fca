//go:build linux

package server

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/playtest"
)

const (
	originRoundTrip = 150 * time.Millisecond
	watchedSeconds  = 24
	titleSegments   = 16
	playerRounds    = 3
)

// experience is the mean over a round's viewers.
type experience struct{ startup, stalled, kbps, originShare float64 }

// BenchmarkPlayers has a viewer on each radio trace, all at once and each with a title of its own.
// An earlier viewer has left the top rung of those in the cache, which their links seldom allow.
func BenchmarkPlayers(b *testing.B) {
	heights := []int{360, 270, 180, 108}
	files := http.FileServer(http.Dir(mediatest.Ladder(b, mediatest.Options{Heights: heights, Seconds: 2 * titleSegments, SegmentSeconds: 2, Timeline: true})))
	origin := bb.NewOrigin(b, func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(originRoundTrip)
		_, r.URL.Path, _ = strings.Cut(r.URL.Path[1:], "/")
		bb.SetFields(w, "Access-Control-Allow-Origin: *", "Cache-Control: max-age=86400")
		files.ServeHTTP(w, r)
	})
	var traces [][]float64
	names, _ := filepath.Glob(filepath.Join(mediatest.Shared(b, "radio"), "*.csv"))
	for _, name := range names {
		traces = append(traces, radioTrace(b, name, 0.8*float64(mediatest.Bandwidth(heights[0]))))
	}
	servers := []server{
		{name: "transrating", url: bb.StartNode(b, origin.URL, "transrate.cpu_budget=1").URL},
		{name: "plain", url: bb.StartNode(b, origin.URL, "transrate.cpu_budget=0").URL},
		startNginx(b, origin.URL, 1<<30), {name: "no-cache", url: origin.URL},
	}
	options := playtest.Options{Seconds: watchedSeconds, Rate: 1, Timeout: 2 * time.Minute, Browser: playtest.Browser(b)}
	seen := make([][]experience, len(servers))
	for round := range playerRounds {
		for i, s := range servers {
			seen[i] = append(seen[i], watchTogether(b, origin, s, fmt.Sprint(s.name, round), traces, options))
		}
	}
	for i, s := range servers {
		for unit, value := range map[string]func(experience) float64{
			"startup-s": func(e experience) float64 { return e.startup }, "stalled-s": func(e experience) float64 { return e.stalled },
			"kbps": func(e experience) float64 { return e.kbps }, "origin-share": func(e experience) float64 { return e.originShare },
		} {
			var values []float64
			for _, e := range seen[i] {
				values = append(values, value(e))
			}
			report(b, median(values), s.name+"-"+unit)
			report(b, slices.Max(values)-slices.Min(values), s.name+"-"+unit+"-spread")
		}
	}
}

func watchTogether(b *testing.B, origin *bb.Origin, s server, title string, traces [][]float64, o playtest.Options) (mean experience) {
	const timescale = 12800
	var viewers sync.WaitGroup
	for viewer := range traces {
		dir := fmt.Sprintf("%s/%s-%d/", s.url, title, viewer)
		bb.Get(b, dir+"manifest.mpd")
		bb.Get(b, dir+"360/init.mp4")
		for n := range titleSegments {
			viewers.Go(func() { bb.Get(b, fmt.Sprintf("%s360/%d.m4s", dir, 2*n*timescale)) })
		}
	}
	viewers.Wait()
	before, results := origin.Sent.Load(), make([]playtest.Result, len(traces))
	for viewer, trace := range traces {
		viewers.Go(func() {
			link, stop := shapedLink(b, s.url, trace)
			defer stop()
			play := [...]playtest.Player{playtest.DashJS, playtest.Shaka}[viewer%2]
			results[viewer] = play(b, fmt.Sprintf("%s/%s-%d/manifest.mpd", link, title, viewer), o)
		})
	}
	viewers.Wait()
	count := float64(len(results))
	for _, r := range results {
		mean.startup, mean.stalled = mean.startup+r.StartupSeconds/count, mean.stalled+r.StalledSeconds/count
		for height, seconds := range r.SecondsAtHeight {
			mean.kbps += float64(mediatest.Bandwidth(height)) / 1000 * seconds / r.Seconds / count
		}
	}
	mean.originShare = float64(origin.Sent.Load()-before) * 8 / (mean.kbps * 1000 * watchedSeconds * count)
	return mean
}
