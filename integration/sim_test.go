package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bb "ravencache/internal/blackbox"
	"ravencache/sim"
)

func TestSimReplaysANodesAccessLog(t *testing.T) {
	access := filepath.Join(t.TempDir(), "access.log")
	node := bb.StartNode(t, bb.NewOrigin(t, library(10)).URL, "log.access="+access)
	node.Get("/m.mpd")
	for i := range 60 {
		node.Get(segment(400, 1+i%10))
	}
	node.Stop()
	replay := func(size string) (result sim.Result) {
		out := bb.Run(t, "sim", "--trace", access, "--cache-size", size, "--policy", "lru", "--json")
		if err := json.Unmarshal([]byte(out.Stdout), &result); err != nil {
			t.Fatal(err, out.Stderr)
		}
		return result
	}
	equal(t, "requests", replay("1MB").Requests, 61)
	equal(t, "hits with room for all", replay("1MB").HitRatio, 1)
	equal(t, "hits of an LRU that is too small for the loop", replay("100KB").HitRatio, 0)
	if err := os.WriteFile(access, []byte("time_ms,node,viewer,title,segment,kbps,height,bytes,duration_ms,live,ue_kbps\n1,0,0,a,0,x,360,9,4000,0,1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	contains(t, bb.Run(t, "sim", "--trace", access, "--cache-size", "1MB").Stderr, "line 2")
}

func TestSimTransratesOnlyWhatTheNodeThatWroteTheLogCould(t *testing.T) {
	for codec, transrated := range map[string]bool{"avc1": true, "av01": false} {
		access := filepath.Join(t.TempDir(), "access.log")
		node := bb.StartNode(t, bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/m.mpd" {
				bb.Serve(w, r, bytes.ReplaceAll(bb.StaticMPD(10, 400, 1200), []byte("avc1"), []byte(codec)))
			} else {
				library(10)(w, r)
			}
		}).URL, "log.access="+access)
		node.Get("/m.mpd")
		for _, rung := range []int{1200, 400} {
			for n := 1; n <= 10; n++ {
				node.Get(segment(rung, n))
			}
		}
		node.Stop()
		var result sim.Result
		out := bb.Run(t, "sim", "--trace", access, "--cache-size", "1MB", "--cpu-budget", "8", "--json")
		if err := json.Unmarshal([]byte(out.Stdout), &result); err != nil {
			t.Fatal(err, out.Stderr)
		}
		equal(t, codec+" was transrated", result.Routes.Transrate > 0, transrated)
	}
}

func TestSimComparesAClusterWithTheServersWhoseLogsItGets(t *testing.T) {
	dir := t.TempDir()
	var log strings.Builder
	for i := range 600 {
		target := []string{"/vod/a/m.mpd", "/vod/a" + segment(400, 1+i%20), "/vod/b" + segment(1200, 1+i%20)}[i%3]
		fmt.Fprintf(&log, "192.0.2.%d - - [01/Mar/2026:10:%02d:%02d +0000] \"GET %s HTTP/1.1\" 200 50000 \"-\" \"-\"\n", i%7, i/60, i%60, target)
	}
	first, second := writeFile(t, filepath.Join(dir, "edge-1.log"), log.String()), writeFile(t, filepath.Join(dir, "edge-2.log"), log.String()+"noise\n")
	manifest := writeFile(t, filepath.Join(dir, "m.mpd"), string(bb.StaticMPD(20, 400, 1200)))
	out := bb.Run(t, "sim", "--trace", first, "--trace", second, "--manifest", manifest, "--cache-size", "1MiB")
	contains(t, out.Stderr, "reading: 100%", "replaying: 100%")
	contains(t, out.Stdout, "1 skipped (line 601", "66.7% of the requests", "33.3% of the requests are named by the manifests", "2, each with 1.0 MiB",
		"an LRU on each node", "between nodes", "\n256 KiB ", "\n4.0 MiB ", "█")
	equal(t, "the files of a shell's pattern", bb.Run(t, "sim", "--manifest", manifest, "--cache-size", "1MiB", "--trace", first, second).Stdout, out.Stdout)
	contains(t, bb.Run(t, "sim", "--trace", writeFile(t, filepath.Join(dir, "notes"), "Dear diary\n")).Stderr, "notes: this is of no known form", "Squid", "CloudFront")
}
