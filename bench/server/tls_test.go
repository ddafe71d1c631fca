//go:build linux

package server

import (
	"fmt"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// protocol is how h2load reaches a server.
type protocol struct {
	name, alpn string
	secure     bool
}

var (
	plainHTTP1  = protocol{"plain", "http/1.1", false}
	secureHTTP1 = protocol{"HTTP1", "http/1.1", true}
	secureHTTP2 = protocol{"HTTP2", "h2", true}
)

func (p protocol) baseURL(s server) string {
	if p.secure {
		return s.tlsURL
	}
	return s.url
}

var h2loadResult = regexp.MustCompile(`(\d+) succeeded, 0 failed, 0 errored, 0 timeout\nstatus codes: \d+ 2xx, \d+ 3xx, 0 4xx, 0 5xx`)

// loadBy returns a request's CPU in microseconds. Each of h2load's 32 connections has one
// request under way, as a player's has, and asks for the targets in turn.
func loadBy(b *testing.B, p protocol, s server, targets []string, flags ...string) float64 {
	base := p.baseURL(s)
	list := write(b, b.TempDir(), "urls", base+strings.Join(targets, "\n"+base)+"\n")
	args := []string{"-c", loadCore, tool(b, "h2load"), "-c32", "-m1", "-D" + runTime, "--tls13-ciphers=" + cipherSuite, "-i", list}
	if p != secureHTTP2 {
		args = append(args, "--h1")
	}
	args = append(args, flags...)
	before := s.cpu()
	output, err := exec.CommandContext(b.Context(), "taskset", args...).CombinedOutput()
	spent := s.cpu() - before
	result := h2loadResult.FindSubmatch(output)
	if err != nil || result == nil || !strings.Contains(string(output), "Application protocol: "+p.alpn) {
		b.Fatalf("h2load on %s: %v\n%s", s.name, err, output)
	}
	requests, _ := strconv.ParseFloat(string(result[1]), 64)
	return float64(spent.Microseconds()) / requests
}

func BenchmarkTLS(b *testing.B) {
	for _, kib := range []int{16, 256, 1024} {
		b.Run(fmt.Sprint(kib, "KiB"), func(b *testing.B) {
			origin := segmentOrigin(b, kib<<10)
			ours, _ := startRavencache(b, origin.URL)
			servers := []server{ours, startNginx(b, origin.URL, 1<<30)}
			fill(b, servers, segmentsInTitle)
			fetched, targets := len(origin.Targets()), firstTargets(segmentsInTitle)
			for _, p := range []protocol{secureHTTP1, secureHTTP2} {
				b.Run(p.name, func(b *testing.B) {
					compare(b, "us", servers, func(s server) float64 { return loadBy(b, p, s, targets) })
				})
			}
			if len(origin.Targets()) != fetched {
				b.Error("not every request was a hit")
			}
		})
	}
}

func firstTargets(n int) (targets []string) {
	for i := range n {
		targets = append(targets, segmentTarget(i))
	}
	return targets
}

// The origin sends a live manifest of 20 KB for a second at a time. nginx is measured twice:
// caching the origin's gzipped form, and compressing for each viewer.
func BenchmarkLiveManifest(b *testing.B) {
	var events strings.Builder
	for i := range 300 {
		fmt.Fprintf(&events, "<!-- %x -->\n", bb.Content(strconv.Itoa(i), 28))
	}
	text := bb.LiveMPD(time.Unix(1e9, 0), time.Unix(1e9, 0), events.String(), 400, 1200)
	files := openDir(b)
	write(b, files, "live.mpd", string(text))
	if err := exec.CommandContext(b.Context(), "gzip", "--keep", files+"/live.mpd").Run(); err != nil {
		b.Fatal(err)
	}
	origin := runNginx(b, loadCore, "", "root "+files+"; default_type application/dash+xml; gzip_static on; gzip_proxied any; gzip_vary on; expires 1s;")
	ours, _ := startRavencache(b, origin.url)
	compressing := startNginx(b, origin.url, 1<<30, `proxy_set_header Accept-Encoding ""; gzip on; gzip_types application/dash+xml;`)
	compressing.name = "nginx-compressing"
	servers := []server{ours, startNginx(b, origin.url, 1<<30), compressing}
	const gzip = "Accept-Encoding: gzip"
	tags := map[string]string{}
	for _, s := range servers {
		first := bb.Get(b, s.url+"/live.mpd", gzip)
		tags[s.name] = "If-None-Match: " + first.Header.Get("Etag")
		if again := bb.Get(b, s.url+"/live.mpd", gzip, tags[s.name]); first.Header.Get("Content-Encoding") != "gzip" || again.Status != http.StatusNotModified {
			b.Fatalf("%s: %v, then %d", s.name, first.Header, again.Status)
		}
	}
	for _, p := range []protocol{plainHTTP1, secureHTTP1, secureHTTP2} {
		b.Run(p.name+"/gzipped", func(b *testing.B) {
			compare(b, "us", servers, func(s server) float64 { return loadBy(b, p, s, []string{"/live.mpd"}, "-H", gzip) })
		})
		b.Run(p.name+"/unchanged", func(b *testing.B) {
			compare(b, "us", servers[:2], func(s server) float64 { return loadBy(b, p, s, []string{"/live.mpd"}, "-H", gzip, "-H", tags[s.name]) })
		})
	}
}
