package integration

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mecsim"
)

var soakTime = flag.Duration("soak", 20*time.Second, "how long TestSoak applies faults")

const soakCacheSize = 24 << 20

// soak is three nodes, their origin and their viewers. Node 0 is never
// restarted, so that a leak in it has the whole run to show.
type soak struct {
	t      *testing.T
	media  string
	nodes  []*bb.Node
	urls   []string
	random *rand.Rand

	originFault atomic.Value
	radioLies   atomic.Bool
	// Viewers pause while a file is being damaged: bytes that sendfile has
	// already queued are beyond any checksum.
	damaging sync.RWMutex

	whole, made, refused, aborted atomic.Int64
}

func soakContent(path string) []byte {
	if strings.HasSuffix(path, ".mp4") {
		return bb.Content(path, 700_000)
	}
	return bb.Content(path, 2000+int(xxhash.Sum64String(path)%200_000))
}

func (s *soak) origin(w http.ResponseWriter, r *http.Request) {
	var body []byte
	switch dir, name, _ := strings.Cut(r.URL.Path[1:], "/"); {
	case strings.HasPrefix(dir, "real"):
		body = readFile(s.t, s.media, name)
	case name == "m.mpd" && dir == "live":
		body = bb.LiveMPD(time.Unix(1e9, 0), time.Now(), "", 400, 1200)
	case name == "m.mpd":
		body = bytes.ReplaceAll(bb.StaticMPD(20, 400, 1200), []byte("avc1"), []byte("av01"))
	default:
		body = soakContent(r.URL.Path)
	}
	switch fault := s.originFault.Load(); {
	case rand.IntN(3) > 0 || fault == "":
		bb.Serve(w, r, body)
	case fault == "5xx":
		w.WriteHeader(http.StatusServiceUnavailable)
	default:
		if rand.IntN(2) == 0 {
			bb.SetFields(w, "Content-Length: "+strconv.Itoa(len(body)))
		}
		if bb.Flush(w, body[:len(body)/2]); fault == "stall" {
			<-r.Context().Done()
		}
		panic(http.ErrAbortHandler)
	}
}

// check fetches a target, and reports whether it came whole. Only an error
// status or a broken transfer may stand for the right bytes.
func (s *soak) check(ctx context.Context, node int, target string, want []byte, fields ...string) bool {
	s.damaging.RLock()
	r := bb.Try(ctx, http.MethodGet, s.urls[node]+target, nil, fields...)
	s.damaging.RUnlock()
	switch {
	case r.Err != nil:
		s.aborted.Add(1)
		if r.Status/100 == 2 && want != nil && r.Header.Get(transratedFrom) == "" && !bytes.HasPrefix(want, r.Body) {
			s.t.Errorf("%s: wrong bytes before the break", target)
		}
		return false
	case r.Status >= http.StatusInternalServerError:
		s.refused.Add(1)
		return false
	case r.Status/100 != 2:
		s.t.Errorf("%s: status %d", target, r.Status)
	case r.Header.Get(transratedFrom) != "":
		s.made.Add(1)
		equal(s.t, target+" against its hash", fmt.Sprintf(`"edge-%016x"`, xxhash.Sum64(r.Body)), r.Header.Get("Etag"))
	case want == nil:
		equal(s.t, target+" is a whole manifest", bytes.HasSuffix(bytes.TrimSpace(r.Body), []byte("</MPD>")), true)
	case !bytes.Equal(r.Body, want):
		s.t.Errorf("%s: %d wrong bytes for %d (%s)", target, len(r.Body), len(want), r.Header.Get("Cache-Status"))
	}
	s.whole.Add(1)
	return true
}

// visit is one viewer's stay, and reports whether every response came whole.
func (s *soak) visit(ctx context.Context, kind int, random *rand.Rand) (flawless bool) {
	flawless = true
	node, rung := random.IntN(len(s.urls)), 400+800*random.IntN(2)
	get := func(target string, want []byte, fields ...string) {
		flawless = s.check(ctx, node, target, want, fields...) && flawless
		time.Sleep(20 * time.Millisecond)
	}
	switch kind {
	case 0:
		get("/live/m.mpd", nil)
		target := "/live" + segment(rung, int(time.Since(time.Unix(1e9, 0))/(2*time.Second)))
		get(target, soakContent(target))
	case 1:
		dir, n := fmt.Sprint("/real", random.IntN(500)), 1+random.IntN(12)
		get(dir+"/manifest.mpd", nil)
		for _, height := range []int{360, 180} {
			get(dir+segment(height, n), readFile(s.t, s.media, segment(height, n)))
		}
	case 2:
		target, first := fmt.Sprintf("/file/%d.mp4", random.IntN(8)), random.IntN(500_000)
		get(target, soakContent(target)[first:first+200_000], fmt.Sprintf("Range: bytes=%d-%d", first, first+199_999))
	default:
		dir := fmt.Sprint("/film", int(random.ExpFloat64()*8))
		get(dir+"/m.mpd", nil)
		for n := 1; n <= 20 && random.IntN(12) > 0; n++ {
			get(dir+segment(rung, n), soakContent(dir+segment(rung, n)))
		}
	}
	return flawless
}

// faults are each applied for a moment, and then undone.
func (s *soak) faults() map[string]func(during func()) {
	anyNode := func() *bb.Node { return s.nodes[s.random.IntN(len(s.nodes))] }
	faults := map[string]func(func()){
		"kill": func(during func()) {
			node := s.nodes[1+s.random.IntN(2)]
			node.Kill()
			during()
			node.Set("listen=" + strings.TrimPrefix(node.URL, "http://"))
			node.Rejoin(s.nodes...)
		},
		"freeze": func(during func()) {
			node := anyNode()
			node.Signal(syscall.SIGSTOP)
			during()
			node.Signal(syscall.SIGCONT)
		},
		"full disk": func(during func()) {
			pid := anyNode().PID()
			_ = unix.Prlimit(pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 1000, Max: unix.RLIM_INFINITY}, nil)
			during()
			_ = unix.Prlimit(pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}, nil)
		},
		"damage": func(during func()) {
			s.damage(anyNode())
			during()
		},
		"kill ffmpeg": func(func()) {
			for began := time.Now(); time.Since(began) < time.Second; time.Sleep(5 * time.Millisecond) {
				for _, pid := range childrenOf(anyNode().PID()) {
					_ = syscall.Kill(pid, syscall.SIGKILL)
				}
			}
		},
		"lying radio": func(during func()) {
			s.radioLies.Store(true)
			during()
			s.radioLies.Store(false)
		},
	}
	for _, fault := range []string{"stall", "cut", "5xx"} {
		faults["origin "+fault] = func(during func()) {
			s.originFault.Store(fault)
			during()
			s.originFault.Store("")
		}
	}
	return faults
}

func (s *soak) damage(node *bb.Node) {
	s.damaging.Lock()
	defer s.damaging.Unlock()
	for _, file := range objectFiles(node) {
		f, err := os.OpenFile(file, os.O_WRONLY, 0)
		if err != nil {
			continue
		}
		switch s.random.IntN(12) {
		case 0:
			_, _ = f.WriteAt([]byte("damage"), s.random.Int64N(2000))
		case 1:
			_ = f.Truncate(s.random.Int64N(2000))
		case 2:
			_ = os.Remove(file)
		}
		f.Close()
	}
}

func childrenOf(pid int) (children []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for field := range strings.FieldsSeq(string(text)) {
			if child, err := strconv.Atoi(field); err == nil {
				children = append(children, child)
			}
		}
	}
	return children
}

func (s *soak) radio(time.Duration) (ues []mecsim.UE) {
	for i := range 30 {
		ue := mecsim.UE{Address: fmt.Sprint("192.0.2.", i), Cell: "1", Kbps: float64(300 * i)}
		if s.radioLies.Load() {
			ue.Kbps = []float64{1e12, 250}[time.Now().Second()%2]
		}
		ues = append(ues, ue)
	}
	return ues
}

// level is what a node holds while idle.
type level struct{ goroutines, descriptors, heapMiB float64 }

func levelOf(n *bb.Node) level {
	return level{n.Metric("go_goroutines"), n.Metric("process_open_fds"), n.Metric("go_memstats_heap_alloc_bytes") / (1 << 20)}
}

func TestSoak(t *testing.T) {
	s := &soak{t: t, media: threeRungs(t), random: rand.New(rand.NewPCG(1, 2))}
	s.originFault.Store("")
	radio := httptest.NewServer(mecsim.New(mecsim.Options{Conditions: s.radio}))
	defer radio.Close()
	s.nodes = bb.StartCluster(t, 3, bb.NewOrigin(t, s.origin).URL,
		"cache.size="+strconv.Itoa(soakCacheSize), "cache.memory=8MiB", "cache.index_memory=1MiB", "cache.block_size=128KiB",
		"transrate.cpu_budget=0.25", "transrate.max_wait=2s", "upstream.response_timeout=1500ms", "cluster.peer_timeout=750ms",
		"rni.source=mec012", "rni.url="+radio.URL+mecsim.BasePath, "rni.interval=300ms")
	for _, node := range s.nodes {
		s.urls = append(s.urls, node.URL)
	}
	before := levelOf(s.nodes[0])

	var over atomic.Bool
	applied := 0
	atOnce(9, func(worker int) {
		if worker > 0 {
			for random := rand.New(rand.NewPCG(uint64(worker), 3)); !over.Load(); {
				s.visit(t.Context(), min(worker-1, 3), random)
			}
			return
		}
		defer over.Store(true)
		faults := s.faults()
		names := slices.Sorted(maps.Keys(faults))
		for began := time.Now(); (time.Since(began) < *soakTime || applied < len(names)) && !t.Failed(); applied++ {
			time.Sleep(500 * time.Millisecond)
			faults[names[applied%len(names)]](func() { time.Sleep(min(*soakTime/20, time.Duration(1+s.random.IntN(9))*time.Second)) })
		}
	})

	bb.AwaitCluster(t, s.nodes...)
	time.Sleep(2 * time.Second) // fills that the origin stalled run into their timeout
	for kind := range 12 {
		equal(t, "a visit after the faults is flawless", s.visit(t.Context(), kind%4, s.random), true)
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
		if used, files := diskUse(node.Dir), len(objectFiles(node)); used > soakCacheSize || files > node.Status().Cache.Objects {
			t.Errorf("%s has %d bytes in %d files for %d objects", node.Name, used, files, node.Status().Cache.Objects)
		}
	}
	t.Logf("%d faults; %d whole responses (%d edge-made), %d error statuses, %d broken transfers; node 0 before %+v, after %+v",
		applied, s.whole.Load(), s.made.Load(), s.refused.Load(), s.aborted.Load(), before, after)
	if s.whole.Load() < s.refused.Load()+s.aborted.Load() {
		t.Error("most requests failed")
	}
}
