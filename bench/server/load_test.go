//go:build linux

package server

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"sort"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

const (
	runTime = "2s"
	// summary makes wrk print what load reads.
	summary = `
function done(s, latency)
  local e = s.errors
  io.write(string.format("RESULT %d %d %d %d\n", s.requests, s.duration, latency:percentile(99), e.connect + e.read + e.write + e.status + e.timeout))
end
`
)

var rounds = flag.Int("rounds", 5, "turns that each server takes; the median counts")

type outcome struct{ microsPerRequest, perSecond, p99Micros float64 }

// load runs wrk with a Lua script.
func load(b *testing.B, s server, connections int, script string) outcome {
	file := write(b, b.TempDir(), "load.lua", script+summary)
	before := s.cpu()
	output, err := exec.CommandContext(b.Context(), "taskset", "-c", loadCore, tool(b, "wrk"), "-t1", fmt.Sprint("-c", connections), "-d"+runTime, "-s", file, s.url).CombinedOutput()
	spent := s.cpu() - before
	var requests, micros, p99, failures float64
	_, result, _ := strings.Cut(string(output), "RESULT")
	if _, _ = fmt.Sscan(result, &requests, &micros, &p99, &failures); err != nil || requests == 0 || failures > 0 {
		b.Fatalf("wrk on %s: %v\n%s", s.name, err, output)
	}
	return outcome{float64(spent.Microseconds()) / requests, requests / micros * 1e6, p99}
}

// cycle is a script that asks for the targets in turn.
func cycle(targets []string) string {
	return fmt.Sprintf(`local all, i = {}, 0
function init() for target in string.gmatch(%q, "%%S+") do all[#all + 1] = wrk.format("GET", target) end end
function request() i = i %% #all + 1 return all[i] end
`, strings.Join(targets, " "))
}

// compare alternates the servers. It reports each one's median, and the median
// of the first's ratios to it within a round, which a drifting machine moves less.
func compare(b *testing.B, unit string, servers []server, measure func(server) float64) {
	values, ratios := make([][]float64, len(servers)), make([][]float64, len(servers))
	for round := range *rounds {
		for i, s := range servers {
			values[i] = append(values[i], measure(s))
			ratios[i] = append(ratios[i], values[0][round]/values[i][round])
		}
	}
	for i, s := range servers {
		if report(b, median(values[i]), s.name+"-"+unit); i > 0 {
			report(b, median(ratios[i]), "x-"+s.name)
		}
	}
}

const segmentsInTitle = 40

// segmentOrigin serves titles whose segments all have one size.
func segmentOrigin(b *testing.B, size int) *bb.Origin {
	body := bb.Content("segment", size)
	return bb.NewOrigin(b, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".mpd") {
			bb.Serve(w, r, bb.StaticMPD(segmentsInTitle, 1200), "Cache-Control: max-age=86400")
			return
		}
		bb.Serve(w, r, body, "Cache-Control: max-age=86400", "Content-Type: video/mp4")
	})
}

func segmentTarget(i int) string {
	return fmt.Sprintf("/%d/1200/%d.m4s", i/segmentsInTitle, 1+i%segmentsInTitle)
}

func fill(b *testing.B, servers []server, segments int) {
	for _, s := range servers {
		for i := range segments {
			if i%segmentsInTitle == 0 {
				bb.Get(b, fmt.Sprintf("%s/%d/m.mpd", s.url, i/segmentsInTitle))
			}
			bb.Get(b, s.url+segmentTarget(i))
		}
	}
	settle(b)
}

// settle keeps writeback out of the runs.
func settle(b *testing.B) {
	_ = exec.CommandContext(b.Context(), "sync").Run()
	time.Sleep(time.Second)
}

// zipfMix draws requests with exponent 0.8 over shuffled segments.
func zipfMix(segments int) (targets []string) {
	random, cumulative, sum := rand.New(rand.NewPCG(1, 1)), make([]float64, segments), 0.0
	for rank := range cumulative {
		sum += math.Pow(float64(rank+1), -0.8)
		cumulative[rank] = sum
	}
	order := random.Perm(segments)
	for range 100_000 {
		targets = append(targets, segmentTarget(order[sort.SearchFloat64s(cumulative, random.Float64()*sum)]))
	}
	return targets
}
