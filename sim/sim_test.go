package sim

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"ravencache/raven"
)

func options(p raven.Policy, capacity int64, cores float64) Options {
	o := Options{Cache: raven.DefaultOptions(), CPUBudget: cores}
	o.Cache.Policy, o.Cache.Capacity = p, capacity
	return o
}

func run(t *testing.T, trace []byte, o Options) Result {
	t.Helper()
	r, err := Run(t.Context(), bytes.NewReader(trace), o)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// pooledLRU is the origin byte ratio of one LRU cache, written independently.
func pooledLRU(t *testing.T, csv []byte, capacity int64) float64 {
	t.Helper()
	trace := load(t, 0, "trace.csv", string(csv)).trace
	key := func(r request) request { return request{ladder: r.ladder, segment: r.segment, rung: r.rung} }
	latest := map[request]int{}
	var oldest int
	var used, fetched, sent int64
	for i, r := range trace.requests {
		_, hit := latest[key(r)]
		if latest[key(r)] = i; !hit {
			used += r.size
		}
		for ; used > capacity; oldest++ {
			if old := trace.requests[oldest]; latest[key(old)] == oldest {
				delete(latest, key(old))
				used -= old.size
			}
		}
		if i >= len(trace.requests)/3 {
			if sent += r.size; !hit {
				fetched += r.size
			}
		}
	}
	return float64(fetched) / float64(sent)
}

func TestRavenBeatsPooledLRU(t *testing.T) {
	const capacity = 200e6
	w := workload{seed: 1, visits: 1000, titles: 150, viewers: 30}
	trace := w.csv()
	pooled := pooledLRU(t, trace, 3*capacity)
	multiple := func(name string, trace []byte, o Options, least, most float64) float64 {
		m := run(t, trace, o).OriginByteRatio / pooled
		if t.Logf("%s: %.3f of pooled LRU", name, m); m < least || m > most {
			t.Errorf("%s: want %.3f to %.3f", name, least, most)
		}
		return m
	}
	lru := options(raven.LRU, capacity, 0)
	lru.Cache.ReplicaShare = 0
	multiple("lru", trace, lru, 0.98, 1.02)
	plain := multiple("raven", trace, options(raven.Raven, capacity, 0), 0, 0.88)
	multiple("raven with CPU", trace, options(raven.Raven, capacity, 8), 0, plain-0.05)
	w.speed = 20
	multiple("raven on a fast clock", w.csv(), options(raven.Raven, capacity, 0), 0, plain+0.04)
}

func TestReplayIsRepeatableAndTakesEveryRoute(t *testing.T) {
	trace, o := workload{seed: 2, visits: 150, titles: 20, viewers: 30}.csv(), options(raven.Raven, 100e6, 4)
	var done, total int64
	o.Progress = func(d, all int64) { done, total = d, all }
	r := run(t, trace, o)
	// Other names for the same titles must not matter either.
	if again := run(t, bytes.ReplaceAll(trace, []byte(",f"), []byte(",é")), o); again != r {
		t.Errorf("first %+v\nthen %+v", r, again)
	}
	for kind, n := range r.Routes.byKind() {
		if *n == 0 {
			t.Errorf("no request was served by %v", raven.Kind(kind))
		}
	}
	if rows := int64(bytes.Count(trace, []byte("\n")) - 1); done != rows || total != rows {
		t.Errorf("progress ended at %d of %d; the trace has %d", done, total, rows)
	}
}

// After two requests that warm the cache: a copy, a transrate that takes all
// the CPU for 4 s, one that finds none, and one that comes late enough.
const small = header +
	"0,a,1,film,0,5000,1080,5000,4000,0,9000\n0,a,1,film,1,5000,1080,5000,4000,0,9000\n" +
	"10,a,2,film,0,5000,1080,5000,4000,0,\n20,a,3,film,0,2500,720,2500,4000,0,4000\n" +
	"4019,a,4,film,1,400,360,400,4000,0,600\n4020,a,3,film,1,2500,720,2500,4000,0,4000\n"

func TestFiguresOfASmallTrace(t *testing.T) {
	got := run(t, []byte(small), options(raven.Raven, 1e6, 3))
	want := Result{
		Policy: raven.Raven, Nodes: 1, CacheBytes: 1e6, CPUBudget: 3, PeerCost: 0.1, Cost: 400.0 / 10400, Requests: 6, Counted: 4,
		HitRatio: 0.75, OriginByteRatio: 400.0 / 10400, MeanDelayMs: 45, DeliveredBytes: 10400, OriginBytes: 400,
		Routes: Routes{Local: 1, Transrate: 2, Origin: 1},
	}
	if got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	var text strings.Builder
	if err := got.WriteText(&text); err != nil || !strings.Contains(text.String(), "hit ratio           75.0%") {
		t.Errorf("%v\n%s", err, &text)
	}
	encoded, _ := json.Marshal(got)
	for _, member := range []string{`"hit_ratio":0.75`, `"origin_byte_ratio":0.038`, `"peer_byte_ratio":0,`, `"mean_delay_ms":45`} {
		if !bytes.Contains(encoded, []byte(member)) {
			t.Errorf("%s lacks %s", encoded, member)
		}
	}
	saved := "\ufeff" + strings.NewReplacer(",", ";", "\n", "\r\n").Replace(small)
	if got := run(t, []byte(saved), options(raven.Raven, 1e6, 3)); got != want {
		t.Errorf("from a spreadsheet: %+v", got)
	}
}

func TestHighestKeepsOnlyTheTopRung(t *testing.T) {
	trace := []byte(header + "0,a,1,other,0,5000,1080,5000,4000,0,\n" +
		"0,a,1,film,0,400,360,400,4000,0,\n5000,a,1,film,0,400,360,400,4000,0,\n")
	if r := run(t, trace, options(raven.Highest, 1e6, 8)); r.OriginBytes != 5000 || r.Routes != (Routes{Transrate: 1, Origin: 1}) {
		t.Errorf("with CPU: %+v", r)
	}
	if r := run(t, trace, options(raven.Highest, 1e6, 0)); r.OriginBytes != 800 {
		t.Errorf("without CPU: %+v", r)
	}
}

func TestTransrateCosts(t *testing.T) {
	for _, c := range [][3]int{{1080, 720, 3}, {1080, 240, 14}, {720, 480, 7}, {480, 360, 14}, {576, 144, 22}} {
		if got := 8 / transrateCores(c[0], c[1]); math.Abs(got-float64(c[2])) > 1e-9 {
			t.Errorf("%dp to %dp: %v at once, want %d", c[0], c[1], got, c[2])
		}
	}
	budget := cpu{budget: 8}
	for i := range 3 {
		if budget.free(0) < transrateCores(1080, 720) {
			t.Errorf("job %d does not fit", i+1)
		}
		budget.hold(1, transrateCores(1080, 720))
	}
}

func logged(second, status, size int, object string, rung int) string {
	line := fmt.Sprintf(`{"time":"2026-01-01T00:00:%02d.5Z","node":"edge-1","method":"GET","status":%d,"bytes":%d,"object":"%s"`, second, status, size, object)
	if rung >= 0 {
		line += fmt.Sprintf(`,"title":"/a/m.mpd","ladder":"00000000000000aa","rungs":"400@360,2500@720","rung":%d,"segment":2,"duration_ms":4000,"live":false,"video":true`, rung)
	}
	return line + "}\n"
}

func TestAccessLog(t *testing.T) {
	log := logged(9, 200, 400, "b0", 0) + // out of order; transrated from b1
		logged(1, 200, 2500, "b1", 1) + logged(2, 200, 70, "c0", -1) +
		logged(3, 206, 10, "c0", -1) + // a range of what is held
		logged(4, 200, 2500, "b2", 1) + // another signed URL for b1's segment
		logged(5, 206, 5, "d0", -1) + logged(6, 200, 50, "d0", -1) + // the range fetches all 50
		logged(7, 404, 9, "e0", -1) + strings.Replace(logged(7, 200, 9, "e0", -1), "GET", "HEAD", 1) +
		"\n" + `{"time":1767225600.5,"msg":"started"}` + "\n"
	r := run(t, []byte(log), options(raven.Raven, 1e6, 8))
	if r.Requests != 7 || r.DeliveredBytes != 2965 || r.OriginBytes != 2550 || r.Routes != (Routes{Local: 2, Transrate: 1, Origin: 2}) {
		t.Errorf("%+v", r)
	}
}

func TestLadderThatLosesARung(t *testing.T) {
	log := logged(1, 200, 2500, "b1", 1) + strings.Replace(logged(2, 200, 400, "b0", 0), ",2500@720", "", 1)
	if r := run(t, []byte(log), options(raven.Raven, 1e6, 8)); r.Routes.Origin != 2 {
		t.Errorf("%+v", r)
	}
}

func TestBadInputIsReportedWithItsLine(t *testing.T) {
	good := logged(1, 200, 1, "a", 1)
	for trace, want := range map[string]string{
		"":     "empty",
		header: "no requests",
		"#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n1.ts\n": "only manifests",
		"time_ms,node\n": "line 1: the header lacks viewer, title",
		small + "5000,a,1,film,x,400,360,4,4000,0,":  `line 8: segment "x" is not a number`,
		small + "5000,a,1,film,1,400,360,-4,4000,0,": `line 8: bytes "-4" is not from 0`,
		small + "5000,a,1,film,1,0,360,4,4000,0,":    "line 8: kbps",
		small + "5000,a,1,,1,400,360,4,4000,0,":      "line 8: title",
		small + "5000,a,1,film,1,400,360,4,4000,2,":  "line 8: live",
		small + "5000,a,1,film,1,400,360,4,4000\n":   "line 8: live",
		small + "5000,a,1,film\n":                    "line 8: ",
		small + "1,a,1,film,1,400,360,4,4000,0,":     "line 8: time_ms \"1\" is before",
		good[:80]:                                    "line 1: not an access log line",
		logged(1, 200, 1, "zz", 1):                   "line 1: object",
		logged(1, 200, 1, "a", 2):                    "line 1: rung 2",
		strings.Replace(good, "400@", "9000@", 1):    "line 1: rungs",
		strings.Replace(good, `"time"`, `"ts"`, 1):   "line 1: time",
	} {
		_, err := Run(t.Context(), strings.NewReader(trace), options(raven.Raven, 1, 0))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", trace[max(len(trace)-50, 0):], err, want)
		}
	}
}

func TestRunStopsAndChecksOptions(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o := options(raven.LRU, 1, 0)
	o.Progress = func(int64, int64) { cancel() }
	long := header + strings.Repeat("0,a,1,film,0,400,360,4,4000,0,\n", 5000)
	if _, err := Run(ctx, strings.NewReader(long), o); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
	for _, o := range []Options{options("fifo", 1, 0), options(raven.LRU, 0, 0), options(raven.LRU, 1, -1)} {
		if _, err := Run(t.Context(), strings.NewReader(small), o); err == nil {
			t.Errorf("accepted %+v", o)
		}
	}
}

func FuzzRun(f *testing.F) {
	f.Add(small, true)
	f.Add(foreignLog(combinedLine), false)
	f.Add(logged(1, 200, 9, "a", 1)+logged(2, 200, 3, "b", 0)+logged(3, 206, 1, "c", -1), false)
	f.Fuzz(func(t *testing.T, trace string, highest bool) {
		o := options(raven.Raven, 6000, 2)
		if highest {
			o.Cache.Policy = raven.Highest
		}
		if r, err := Run(t.Context(), strings.NewReader(trace), o); err == nil && !(r.HitRatio >= 0 && r.HitRatio <= 1 && r.OriginByteRatio >= 0) {
			t.Errorf("%+v", r)
		}
	})
}

func TestADearerLinkBetweenNodesCarriesLess(t *testing.T) {
	trace := workload{seed: 1, visits: 600, titles: 150, viewers: 30}.csv()
	at := func(price float64) Result {
		o := options(raven.Raven, 200e6, 0)
		o.Cache.PeerCost = price
		return run(t, trace, o)
	}
	free, dear := at(0), at(0.6)
	if costIfPooled := free.OriginByteRatio + 0.6*free.PeerByteRatio; dear.PeerByteRatio > free.PeerByteRatio/2 || dear.Cost > 0.95*costIfPooled {
		t.Errorf("free: %+v\ndear: %+v", free, dear)
	}
}

func TestWarmingServesTheFirstMinutes(t *testing.T) {
	trace := workload{seed: 1, visits: 600, titles: 150, viewers: 30}.csv()
	opening := func(warm float64) Result {
		o := options(raven.Raven, 200e6, 0)
		o.Opening = &Opening{Span: 2 * time.Minute, Warm: warm}
		return run(t, trace, o)
	}
	cold, warmed := opening(0), opening(0.9)
	if cold.Counted != cold.Requests || int(cold.Requests) > bytes.Count(trace, []byte("\n"))/2 || warmed.OriginByteRatio > 0.9*cold.OriginByteRatio {
		t.Errorf("cold: %+v\nwarmed: %+v", cold, warmed)
	}
}
