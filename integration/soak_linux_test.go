package integration

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mecsim"
	"ravencache/internal/mediatest"
)

var (
	soakTime   = flag.Duration("soak", 0, "how long TestSoak applies faults; without it each comes once, and waits are hardly judged")
	soakFaults = flag.String("soak.faults", "", "apply only the faults whose names contain this")
)

const (
	soakNodes     = 3
	soakCacheSize = 24 << 20
	viewersPause  = 40 * time.Millisecond
	// longestWait is for a viewer at a healthy node. Among other tests, the machine decides
	// how long things take, so there only a hang is caught.
	longestWait, longestWaitAmongTests = 2 * time.Second, 20 * time.Second
	// maxComplaints ends a run. Until then it goes on, so that a long one shows more than its first failure.
	maxComplaints = 25
)

// soak is three nodes, their origin and their viewers. Node 0 is never
// restarted, so that a leak in it has the whole run to show.
type soak struct {
	t           *testing.T
	media       string
	nodes       []*bb.Node
	urls        []string
	editions    map[string]*edition
	longestWait time.Duration

	// Only the goroutine that applies the faults uses these.
	random               *rand.Rand
	purges, replacements int

	fault, originFault atomic.Value // of strings
	severed            atomic.Pointer[severed]
	radioLies          atomic.Bool
	ailments           [soakNodes]ailment
	originAilment      ailment
	// Viewers pause while a file is being damaged: bytes that sendfile has
	// already queued are beyond any checksum.
	damaging sync.RWMutex

	whole, made, refused, aborted, complaints atomic.Int64
	healthy                                   waitTally
}

type waitTally struct {
	mu      sync.Mutex
	count   int
	longest time.Duration
}

func (w *waitTally) note(waited time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.count, w.longest = w.count+1, max(w.longest, waited)
}

func soakContent(path string, version int64) []byte {
	if strings.HasSuffix(path, ".mp4") {
		return bb.Content(path, 700_000)
	}
	return bb.Content(fmt.Sprint(path, version), 2000+int(xxhash.Sum64String(path)%200_000))
}

// soakManifest is of a title that cannot be transrated. Each version has another bit rate.
func soakManifest(version int64) []byte {
	text := bytes.ReplaceAll(bb.StaticMPD(20, 400, 1200), []byte("avc1"), []byte("av01"))
	return bytes.Replace(text, []byte(`"400000"`), fmt.Appendf(nil, `"%d"`, 400_000+version), 1)
}

func (s *soak) bodyAtOrigin(w http.ResponseWriter, path string) []byte {
	dir, name, _ := strings.Cut(path[1:], "/")
	var version int64
	if e := s.editions[dir]; e != nil {
		version = e.atOrigin.Load()
		bb.SetFields(w, cacheable, fmt.Sprint(versionField, ": ", version))
	}
	switch {
	case strings.HasPrefix(dir, "real"):
		return readFile(s.t, s.media, name)
	case name == "m.mpd" && dir == "live":
		return bb.LiveMPD(time.Unix(1e9, 0), time.Now(), "", 400, 1200)
	case name == "m.mpd":
		return soakManifest(version)
	}
	return soakContent(path, version)
}

func (s *soak) origin(w http.ResponseWriter, r *http.Request) {
	if cut := s.severed.Load(); cut != nil && strings.Contains(r.Header.Get("Via"), cut.name) {
		if cut.how == "stall" {
			<-r.Context().Done()
		}
		panic(http.ErrAbortHandler)
	}
	switch fault := s.originFault.Load(); {
	case rand.IntN(3) > 0 || fault == "":
		bb.Serve(w, r, s.bodyAtOrigin(w, r.URL.Path))
	case fault == "5xx":
		w.WriteHeader(http.StatusServiceUnavailable)
	default:
		body := s.bodyAtOrigin(w, r.URL.Path)
		if rand.IntN(2) == 0 {
			bb.SetFields(w, "Content-Length: "+strconv.Itoa(len(body)))
		}
		if bb.Flush(w, body[:len(body)/2]); fault == "stall" {
			<-r.Context().Done()
		}
		panic(http.ErrAbortHandler)
	}
}

// applyFaults takes them in turn. During each it purges a directory and replaces a title.
func (s *soak) applyFaults() (applied int) {
	faults := s.faults()
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(faults)), func(name string) bool { return !strings.Contains(name, *soakFaults) })
	if len(names) == 0 {
		s.t.Fatalf("no fault has %q in its name", *soakFaults)
	}
	for began := time.Now(); (time.Since(began) < *soakTime || applied < len(names)) && s.complaints.Load() < maxComplaints; applied++ {
		time.Sleep(500 * time.Millisecond)
		name := names[applied%len(names)]
		var caughtUp []func()
		s.fault.Store(strconv.Quote(name))
		faults[name](func(v victim) {
			s.fault.Store(fmt.Sprintf("%q of edge-%d", name, v.node+1))
			if v.node == noVictim {
				s.fault.Store(strconv.Quote(name))
			}
			over := time.After(min(max(*soakTime/20, time.Second), time.Duration(1+s.random.IntN(9))*time.Second))
			caughtUp = append(caughtUp, s.purge(v), s.replaceTitle(v))
			<-over
		})
		for _, require := range caughtUp {
			time.AfterFunc(catchUpTime+s.longestWait-longestWait, require)
		}
		if strings.HasPrefix(name, "origin") && *soakTime > 0 {
			time.Sleep(aftermath) // or it would excuse the next fault's errors
		}
	}
	return applied
}

// level is what a node holds while idle.
type level struct{ goroutines, descriptors, heapMiB float64 }

func levelOf(n *bb.Node) level {
	return level{n.Metric("go_goroutines"), n.Metric("process_open_fds"), n.Metric("go_memstats_heap_alloc_bytes") / (1 << 20)}
}

func TestSoak(t *testing.T) {
	mediatest.Need(t, "strace")
	bb.AllowDelays(t)
	s := &soak{t: t, media: threeRungs(t), editions: newEditions(), longestWait: longestWait, random: rand.New(rand.NewPCG(1, 2))}
	if *soakTime == 0 {
		s.longestWait = longestWaitAmongTests
	}
	s.fault.Store("none")
	s.originFault.Store("")
	radio := httptest.NewServer(mecsim.New(mecsim.Options{Conditions: s.radio}))
	defer radio.Close()
	s.nodes = bb.StartCluster(t, soakNodes, bb.NewOrigin(t, s.origin).URL,
		"cache.size="+strconv.Itoa(soakCacheSize), "cache.memory=8MiB", "cache.index_memory=1MiB", "cache.block_size=128KiB",
		"transrate.cpu_budget=0.25", "transrate.max_wait=1s", "upstream.response_timeout=1500ms", "cluster.peer_timeout=750ms",
		"rni.source=mec012", "rni.url="+radio.URL+mecsim.BasePath, "rni.interval=300ms")
	for _, node := range s.nodes {
		s.urls = append(s.urls, node.URL)
	}
	before := levelOf(s.nodes[0])

	var over atomic.Bool
	applied, kinds := 0, viewerKinds()
	atOnce(1+len(kinds), func(worker int) {
		if worker == len(kinds) {
			defer over.Store(true)
			applied = s.applyFaults()
			return
		}
		for random := rand.New(rand.NewPCG(uint64(worker), 3)); !over.Load(); {
			s.visit(kinds[worker], random)
		}
	})
	t.Logf("%d faults, %d purges, %d replaced titles; %d whole responses (%d edge-made), %d error statuses, %d broken transfers",
		applied, s.purges, s.replacements, s.whole.Load(), s.made.Load(), s.refused.Load(), s.aborted.Load())
	t.Logf("%d responses were timed at healthy nodes; the longest wait was %v", s.healthy.count, s.healthy.longest)
	if s.whole.Load() < s.refused.Load()+s.aborted.Load() || s.healthy.count == 0 {
		t.Error("most requests failed, or none was timed")
	}
	s.checkRecovery(before)
}

func (s *soak) checkRecovery(before level) {
	t := s.t
	bb.AwaitCluster(t, s.nodes...)
	time.Sleep(aftermath)
	for _, kind := range slices.Repeat(viewerKinds(), 2) {
		equal(t, "a visit after the faults is flawless", s.visit(kind, s.random), true)
	}
	bb.CloseIdle()
	var after level
	// The allowance is for pooled connections to the origin and the peers, and for the RAM tier.
	bb.Eventually(t, "the node to return to its level", func() bool {
		after = levelOf(s.nodes[0])
		return after.goroutines <= before.goroutines+60 && after.descriptors <= before.descriptors+60 && after.heapMiB <= before.heapMiB+64
	})
	for _, node := range s.nodes {
		bb.Eventually(t, node.Name+" to be idle", func() bool { return node.Status().Cache.InTransitBytes == 0 && len(childrenOf(node.PID())) == 0 })
		bb.Eventually(t, node.Name+" to have no file but its objects", func() bool { return len(objectFiles(node)) <= node.Status().Cache.Objects })
		if used := diskUse(node.Dir); used > soakCacheSize {
			t.Errorf("%s has %d bytes on disk", node.Name, used)
		}
	}
	t.Logf("node 0 before %+v, after %+v", before, after)
}
