//go:build linux

package server

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/segcache"
	"ravencache/sim"
)

// shrink scales the trace's segments and caches down.
const shrink = 10

type traced struct {
	node, bytes   int
	title, target string
	row           []string
}

// scaledTrace is the steady scenario with a fifth of its titles and visits.
func scaledTrace(b *testing.B) (header []string, requests []traced, cacheSize int64) {
	maker := exec.CommandContext(b.Context(), filepath.Join(mediatest.Shared(b, "."), "../tools/mktrace"), "steady", "--titles", "200", "--visits", "6000")
	var stderr bytes.Buffer
	maker.Stderr = &stderr
	text, err := maker.Output()
	if err != nil {
		b.Fatal(err, stderr.String())
	}
	cacheSize, _ = strconv.ParseInt(strings.TrimSpace(stderr.String()), 10, 64)
	rows, _ := csv.NewReader(bytes.NewReader(text)).ReadAll()
	for _, row := range rows[1:] {
		number := func(column int) int { n, _ := strconv.Atoi(row[column]); return n }
		row[7] = strconv.Itoa(number(7) / shrink)
		requests = append(requests, traced{number(1), number(7), row[3], fmt.Sprintf("/%s/%s/%d.m4s", row[3], row[5], number(4)+1), row})
	}
	return rows[0], requests, cacheSize / shrink
}

// replayed is what a replay saw.
type replayed struct {
	// The origin's and the peers' bytes after the first third, as shares of those delivered.
	fromOrigin, fromPeers float64
	sent                  []time.Duration // when each request was
}

// simulate gives sim the requests at the times at which they were really sent, since the
// policy learns from the clock.
func simulate(b *testing.B, header []string, requests []traced, sent []time.Duration, cacheSize int64) (predicted sim.Result) {
	rows := [][]string{header}
	for i, r := range requests {
		rows = append(rows, append([]string{strconv.FormatInt(sent[i].Milliseconds(), 10)}, r.row[1:]...))
	}
	var text strings.Builder
	_ = csv.NewWriter(&text).WriteAll(rows)
	file := write(b, b.TempDir(), "trace.csv", text.String())
	out := bb.Run(b, "sim", "--trace", file, "--cache-size", fmt.Sprint(segcache.Capacity(cacheSize)), "--no-radio", "--json")
	if err := json.Unmarshal([]byte(out.Stdout), &predicted); err != nil {
		b.Fatal(err, out.Stderr)
	}
	return predicted
}

// replay sends the requests one at a time, at most a thousand a second.
func replay(b *testing.B, origin *bb.Origin, requests []traced, urlFor func(traced) string, nodes ...*bb.Node) (seen replayed) {
	peerBytes := func() (total uint64) {
		for _, node := range nodes {
			total += node.Status().Traffic.PeerBytes
		}
		return total
	}
	known, began := map[string]bool{}, time.Now()
	var before, delivered int64
	var peersBefore uint64
	for i, r := range requests {
		if i == len(requests)/3 {
			before, peersBefore, delivered = origin.Sent.Load(), peerBytes(), 0
		}
		seen.sent = append(seen.sent, time.Since(began))
		if !known[r.title] {
			known[r.title] = true
			bb.Get(b, urlFor(r)+"/"+r.title+"/m.mpd")
		}
		if got := bb.Get(b, urlFor(r)+r.target); len(got.Body) != r.bytes {
			b.Errorf("%s: status %d with %d bytes", r.target, got.Status, len(got.Body))
			break
		}
		delivered += int64(r.bytes)
		time.Sleep(time.Until(began.Add(time.Duration(i) * time.Millisecond)))
	}
	seen.fromOrigin = float64(origin.Sent.Load()-before) / float64(delivered)
	seen.fromPeers = float64(peerBytes()-peersBefore) / float64(delivered)
	return seen
}

// tracedLibrary serves a trace's titles.
func tracedLibrary(requests []traced) http.HandlerFunc {
	sizes, filler := map[string]int{}, make([]byte, 1<<20)
	for _, r := range requests {
		sizes[r.target] = r.bytes
	}
	return func(w http.ResponseWriter, r *http.Request) {
		body := filler[:sizes[r.URL.Path]]
		if strings.HasSuffix(r.URL.Path, ".mpd") {
			body = bb.StaticMPD(75, 400, 1200, 2500, 5000)
		}
		bb.Serve(w, r, body, "Cache-Control: max-age=86400")
	}
}

func BenchmarkTraceReplay(b *testing.B) {
	header, requests, size := scaledTrace(b)
	origin := bb.NewOrigin(b, tracedLibrary(requests))
	nodes := bb.StartCluster(b, 4, origin.URL, fmt.Sprint("cache.size=", size))
	seen := replay(b, origin, requests, func(r traced) string { return nodes[r.node].URL }, nodes...)
	if b.Failed() {
		return
	}
	predicted := simulate(b, header, requests, seen.sent, size)
	var mishaps uint64 // a busy machine causes them, and each costs hits
	for _, node := range nodes {
		status := node.Status()
		mishaps += status.Cluster.PeerFailures + status.Cache.DiskStalls
	}
	report(b, float64(mishaps), "peer-failures+stalls")
	report(b, float64(len(requests))/seen.sent[len(requests)-1].Seconds(), "requests/s")
	report(b, seen.fromOrigin, "origin")
	report(b, seen.fromOrigin/predicted.OriginByteRatio, "origin-x-sim")
	report(b, seen.fromPeers, "peer")
	report(b, seen.fromPeers/predicted.PeerByteRatio, "peer-x-sim")
}

func BenchmarkTraceThroughNginx(b *testing.B) {
	_, requests, size := scaledTrace(b)
	// Only bytes are counted, so the two tiers can run side by side.
	var perCell, hashed float64
	var replays sync.WaitGroup
	for share, choose := range map[*float64]func(traced) int{
		&perCell: func(r traced) int { return r.node },
		&hashed:  func(r traced) int { return int(segcache.ID(r.target, "") % 4) },
	} {
		origin := bb.NewOrigin(b, tracedLibrary(requests))
		var caches []server
		for range 4 {
			// With tcp_nopush, a miss that follows a hit waits 40 ms for an ACK.
			caches = append(caches, startNginx(b, origin.URL, size, "tcp_nopush off;"))
		}
		replays.Go(func() {
			*share = replay(b, origin, requests, func(r traced) string { return caches[choose(r)].url }).fromOrigin
		})
	}
	replays.Wait()
	report(b, perCell, "nginx-per-cell")
	report(b, hashed, "nginx-hashed")
}
