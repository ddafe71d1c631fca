package integration

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mecsim"
)

// aftermath is how long the fetches that a fault has caught may take to run into their timeout.
const aftermath = 2 * time.Second

// ailment says when a node's viewers, or with the origin's all viewers, may get errors.
type ailment struct{ until atomic.Int64 }

func (a *ailment) lasts(during func()) {
	a.until.Store(math.MaxInt64)
	during()
	a.until.Store(time.Now().Add(aftermath).UnixNano())
}

func (a *ailment) touched(requested time.Time) bool { return requested.UnixNano() < a.until.Load() }

// victim is the node that a fault has struck.
type victim struct {
	node int // noVictim for none
	down bool
}

const noVictim = -1

// fault calls during while it is in force, and then undoes itself.
type fault func(during func(victim))

func (s *soak) faults() map[string]fault {
	faults := map[string]fault{
		"kill":            func(during func(victim)) { s.takeDown(1+s.random.IntN(2), (*bb.Process).Kill, during) },
		"rolling restart": s.restartInTurn,
		"freeze":          s.freeze,
		"stalled disk":    s.stallDisk,
		"full disk":       s.fillDisk,
		"cut off":         func(during func(victim)) { s.cutOff("stall", during) },
		"cut off, reset":  func(during func(victim)) { s.cutOff("reset", during) },
		"kill ffmpeg":     s.killEncoders,
		"damage": func(during func(victim)) {
			s.damage(s.nodes[s.anyNode()])
			during(victim{node: noVictim})
		},
		"lying radio": func(during func(victim)) {
			s.radioLies.Store(true)
			during(victim{node: noVictim})
			s.radioLies.Store(false)
		},
	}
	for _, how := range []string{"stall", "cut", "5xx"} {
		faults["origin "+how] = func(during func(victim)) {
			s.originAilment.lasts(func() {
				s.originFault.Store(how)
				during(victim{node: noVictim})
				s.originFault.Store("")
			})
		}
	}
	return faults
}

func (s *soak) anyNode() int { return s.random.IntN(len(s.nodes)) }

// nodeOtherThan takes noVictim too.
func (s *soak) nodeOtherThan(node int) int {
	for {
		if other := s.anyNode(); other != node {
			return other
		}
	}
}

func (s *soak) takeDown(i int, stop func(*bb.Process), during func(victim)) {
	node := s.nodes[i]
	s.ailments[i].lasts(func() {
		stop(node.Process)
		during(victim{node: i, down: true})
		node.Set("listen=" + strings.TrimPrefix(node.URL, "http://"))
		node.Rejoin(s.nodes...)
	})
}

func (s *soak) restartInTurn(during func(victim)) {
	for i := 1; i < len(s.nodes); i++ {
		s.takeDown(i, func(p *bb.Process) { equal(s.t, "exit status", p.Stop(), 0) }, during)
	}
}

func (s *soak) freeze(during func(victim)) {
	i := s.anyNode()
	s.ailments[i].lasts(func() {
		s.nodes[i].Signal(syscall.SIGSTOP)
		during(victim{node: i})
		s.nodes[i].Signal(syscall.SIGCONT)
	})
}

// stallDisk is no ailment: the node's own viewers are to be served too.
func (s *soak) stallDisk(during func(victim)) {
	i := s.anyNode()
	node := s.nodes[i]
	chill(node)
	resume := bb.Delay(s.t, node.Process, bb.DiskWrites+",pread64")
	during(victim{node: i})
	awaitStalled(s.t, node, true)
	resume()
	awaitStalled(s.t, node, false)
}

func (s *soak) fillDisk(during func(victim)) {
	i := s.anyNode()
	limit := func(size uint64) {
		if err := unix.Prlimit(s.nodes[i].PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
			s.t.Error(err)
		}
	}
	limit(1000)
	during(victim{node: i})
	limit(unix.RLIM_INFINITY)
}

// severed is a node that gets nothing from the origin, and what happens to its requests.
type severed struct{ name, how string }

func (s *soak) cutOff(how string, during func(victim)) {
	i := s.anyNode()
	s.ailments[i].lasts(func() {
		s.severed.Store(&severed{s.nodes[i].Name, how})
		during(victim{node: i})
		s.severed.Store(nil)
	})
}

func (s *soak) killEncoders(func(victim)) {
	for began := time.Now(); time.Since(began) < time.Second; time.Sleep(5 * time.Millisecond) {
		for _, pid := range childrenOf(s.nodes[s.anyNode()].PID()) {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	}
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
