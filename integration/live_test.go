package integration

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

func publishTime(t testing.TB, manifest []byte) time.Time {
	t.Helper()
	stamp := regexp.MustCompile(`publishTime="([^"]+)"`).FindSubmatch(manifest)
	if stamp == nil {
		t.Errorf("not a live manifest: %.80s", manifest)
		return time.Time{}
	}
	published, _ := time.Parse(time.RFC3339Nano, string(stamp[1]))
	return published
}

func TestLiveManifestsStayFresh(t *testing.T) {
	start := time.Now()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/day/m.mpd" {
			bb.SetFields(w, "Cache-Control: max-age=86400")
		}
		bb.Serve(w, r, bb.LiveMPD(start, time.Now(), "", 400))
	})
	node := bb.StartNode(t, origin.URL)
	targets, began := []string{"/bare/m.mpd", "/day/m.mpd"}, time.Now()
	atOnce(100, func(i int) {
		var last time.Time
		for ; time.Since(began) < 4*time.Second; time.Sleep(200 * time.Millisecond) {
			asked := time.Now()
			r := node.Get(targets[i%2])
			published := publishTime(t, r.Body)
			if published.Before(last) || asked.Sub(published) > 2*time.Second {
				t.Errorf("published %v before the request, and %v before the previous one", asked.Sub(published), last.Sub(published))
			}
			equal(t, "Cache-Control", r.Header.Get("Cache-Control"), "max-age=0")
			last = published
		}
	})
	for _, target := range targets {
		if n, intervals := origin.Count(target), time.Since(began).Seconds()/2; float64(n) > 1+1.5*intervals {
			t.Errorf("%d fetches of %s in %.1f update periods", n, target, intervals)
		}
	}
}

func TestALaggingOriginDoesNotTurnTheManifestBack(t *testing.T) {
	start := time.Now()
	var lag atomic.Int64
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.Serve(w, r, bb.LiveMPD(start, start.Add(-time.Duration(lag.Load())), "", 400), "Cache-Control: no-cache")
	})
	node := bb.StartNode(t, origin.URL)
	first := node.Get("/m.mpd")
	lag.Store(int64(4 * time.Second))
	expect(t, node.Get("/m.mpd"), http.StatusOK, first.Body)
	equal(t, "origin requests", origin.Count("m.mpd"), 2)
}

func TestALiveEdge404IsNotStored(t *testing.T) {
	var published atomic.Bool
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		switch bb.SetFields(w, cacheable); {
		case r.URL.Path == "/m.mpd":
			bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9, 0), time.Now(), "", 400))
		case published.Load():
			bb.Serve(w, r, segmentAt(r.URL.Path))
		default:
			w.WriteHeader(http.StatusNotFound)
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	nodes[0].Get("/m.mpd")
	targets := []string{"/400/77.m4s", "/manifest-unseen/77.m4s"}
	for _, want := range []int{http.StatusNotFound, http.StatusOK} {
		published.Store(want == http.StatusOK)
		for _, target := range targets {
			for _, node := range nodes {
				equal(t, target, node.Get(target).Status, want)
			}
		}
	}
}

func TestAnEncoderRestartRetiresOldSegments(t *testing.T) {
	var broadcast atomic.Int64
	content := func(path string) []byte { return segmentAt(fmt.Sprint(path, broadcast.Load())) }
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/m.mpd" {
			bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9+broadcast.Load(), 0), time.Now(), "", 400), "Cache-Control: no-cache")
			return
		}
		bb.Serve(w, r, content(r.URL.Path), cacheable)
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	watch := func() {
		nodes[0].Get("/m.mpd")
		for _, name := range []string{"init.mp4", "1.m4s", "2.m4s", "3.m4s", "4.m4s", "5.m4s"} {
			for _, node := range nodes {
				expect(t, node.Get("/400/"+name), http.StatusOK, content("/400/"+name))
			}
		}
		broadcast.Add(1)
	}
	watch()
	watch()
	nodes[0].Rejoin(nodes...) // it remembers the broadcast that it saw last
	bb.AwaitCluster(t, nodes...)
	watch()
	equal(t, "segment fetches for three broadcasts", origin.Count("/400/"), 18)
}

func TestClocksAreNotCached(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		bb.SetFields(w, cacheable, allowOrigin+": *", "Access-Control-Expose-Headers: Server")
		switch r.URL.Path {
		case "/m.mpd":
			bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9, 0), time.Now(), `<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-head:2014" value="m.mpd"/>
<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="http://`+r.Host+`/time"/>`, 400))
		case "/time":
			_, _ = io.WriteString(w, time.Now().Format(time.RFC3339Nano))
		default:
			bb.Serve(w, r, segmentAt(r.URL.Path))
		}
	})
	node := bb.StartNode(t, origin.URL)
	contains(t, string(node.Get("/m.mpd").Body), node.URL+"/time")
	node.Get("/400/1.m4s")
	for range 3 {
		time.Sleep(1100 * time.Millisecond) // Date counts whole seconds
		asked := time.Now()
		told, _ := time.Parse(time.RFC3339Nano, string(node.Get("/time").Body))
		equal(t, "the time is the present", told.After(asked), true)
		for _, method := range []string{http.MethodHead, http.MethodGet} {
			r := bb.Do(t, method, node.URL+"/m.mpd")
			date, _ := http.ParseTime(r.Header.Get("Date"))
			equal(t, method+" Date is the present", date.Before(asked.Truncate(time.Second)), false)
			contains(t, strings.Join(r.Header.Values("Access-Control-Expose-Headers"), ", "), "Server", "Date")
		}
	}
	if hit := node.Get("/400/1.m4s"); !hit.Hit() || hit.Header.Get("Age") == "" || hit.Header.Get("Age") == "0" {
		t.Errorf("an ordinary hit: %v", hit.Header)
	}
}

// The origin sends each chunk only once both clients have the one before, so any
// buffering on the way would stall the test.
func TestChunksAreNotHeldBack(t *testing.T) {
	chunk := func(i int) []byte { return bb.Content(fmt.Sprint(i), 700) }
	next := make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/m.mpd" {
			bb.Serve(w, r, bb.LiveMPD(time.Unix(1e9, 0), time.Now(), "", 400))
			return
		}
		for i := range 10 {
			bb.Flush(w, chunk(i))
			next.wait(r)
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	nodes[0].Get("/m.mpd")
	receive := func(from stream, i int) {
		got := make([]byte, 700)
		if _, err := io.ReadFull(from.Body, got); err != nil || string(got) != string(chunk(i)) {
			t.Fatalf("chunk %d: %v", i, err)
		}
	}
	clients := []stream{open(t, nodes[0].URL+"/400/5.m4s")}
	for i := range 10 {
		if i == 3 {
			for _, node := range nodes {
				late := open(t, node.URL+"/400/5.m4s")
				for earlier := range i {
					receive(late, earlier)
				}
				clients = append(clients, late)
			}
		}
		for _, client := range clients {
			receive(client, i)
		}
		next <- struct{}{}
	}
	equal(t, "origin requests", origin.Count("5.m4s"), 1)
}

func TestSimultaneousRequestsShareOneFetch(t *testing.T) {
	body, release := bb.Content("large", 600_000), make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		release.wait(r)
		if r.URL.Path == "/huge" {
			bb.Serve(w, r, bb.Content("huge", 24<<20), cacheable)
			return
		}
		bb.Serve(w, r, body, "Cache-Control: max-age=0")
	})
	node := bb.StartNode(t, origin.URL)
	for round := 1; round <= 2; round++ { // cold, then at expiry
		go func() {
			for node.Metric("ravencache_waiting_requests") < 100 && t.Context().Err() == nil {
				time.Sleep(5 * time.Millisecond)
			}
			release <- struct{}{}
		}()
		atOnce(100, func(int) { expect(t, node.Get("/s"), http.StatusOK, body) })
		equal(t, "origin requests", origin.Count("/s"), round)
	}
	close(release)
	open(t, node.URL+"/huge") // far more than its socket holds, and never read
	atOnce(3, func(int) { expect(t, node.Get("/huge"), http.StatusOK, bb.Content("huge", 24<<20)) })
	equal(t, "origin requests", origin.Count("/huge"), 1)
}

func TestACutBodyIsAnErrorAndIsNotStored(t *testing.T) {
	body := bb.Content("cut", 200_000)
	var cutting atomic.Pointer[gate]
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if bb.SetFields(w, cacheable); r.URL.Path == "/length" {
			bb.SetFields(w, "Content-Length: 200000")
		}
		if cut := cutting.Load(); cut != nil {
			bb.Flush(w, body[:100_000])
			cut.wait(r)
			panic(http.ErrAbortHandler)
		}
		_, _ = w.Write(body)
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	for _, target := range []string{"/length", "/chunked"} {
		cut := make(gate)
		cutting.Store(&cut)
		var clients []stream
		for i := range 4 {
			clients = append(clients, open(t, nodes[i%2].URL+target))
		}
		close(cut)
		for _, client := range clients {
			if got, err := io.ReadAll(client.Body); err == nil {
				t.Errorf("%s: a clean end after %d bytes", target, len(got))
			}
		}
		cutting.Store(nil)
		for _, node := range nodes {
			expect(t, node.Get(target), http.StatusOK, body)
		}
		equal(t, "origin requests", origin.Count(target), 2)
	}
}

func TestEntriesAreNeverShortened(t *testing.T) {
	sizes, rest := map[string]int{"/1": 1, "/4k": 4096, "/4k1": 4097, "/96k": 96 << 10, "/10m": 10 << 20}, make(gate)
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if size, ok := sizes[r.URL.Path]; ok {
			bb.Serve(w, r, bb.Content(r.URL.Path, size), cacheable)
			return
		}
		bb.SetFields(w, cacheable)
		bb.Flush(w, segmentAt("/left")[:9000])
		rest.wait(r)
		_, _ = w.Write(segmentAt("/left")[9000:])
	})
	node := bb.StartNode(t, origin.URL)
	a, b := open(t, node.URL+"/left"), open(t, node.URL+"/left")
	a.Body.Close()
	bb.Eventually(t, "the first client's departure", func() bool { return node.Metric("ravencache_aborted_responses_total") == 1 })
	close(rest)
	expect(t, b.rest(), http.StatusOK, segmentAt("/left"))
	expect(t, node.Get("/left"), http.StatusOK, segmentAt("/left"))
	for round := range 3 {
		if round == 2 {
			bb.Eventually(t, "every commit", func() bool { return node.Status().Cache.Objects == 1+len(sizes) })
			node.Kill()
			node.Restart()
		}
		for target, size := range sizes {
			expect(t, node.Get(target), http.StatusOK, bb.Content(target, size))
		}
	}
	equal(t, "origin requests", len(origin.Targets()), 1+len(sizes))
}
