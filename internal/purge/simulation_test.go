package purge

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// The simulation runs real logs over a network that splits and loses messages, on disks that
// fail and get lost, with clocks that are years apart and jump at each restart. Its
// oracle has the one true order of events, which no node sees.

const (
	simulatedNodes = 5
	titles         = 400
	filesInTitle   = 3
)

// stored is a copy at some node.
type stored struct {
	fetched int // the step at which the origin was asked
	mark    Mark
	// arrived is how many purges the node had heard of, by the oracle's count, when it asked for the copy.
	arrived int
}

type simulatedNode struct {
	log    *Log // nil while it is down
	disk   *notes
	offset time.Duration
	side   int
	peers  map[*Log]*Peer
	copies map[string]stored
	fills  map[string]stored // on their way from the origin
	heard  []string          // the prefixes that it has applied, over all its runs
	// lostEntries says that a crash took entries that its copies may name.
	lostEntries bool
}

type simulation struct {
	*testing.T
	random     *rand.Rand
	maxEntries int
	step       int
	nodes      []*simulatedNode
	purges     int
	// owed is, for each node and prefix, the step of the latest purge that must hold there.
	owed                               map[*simulatedNode]map[string]int
	served, transferred, dropped, gaps int
}

func newSimulation(t *testing.T, seed uint64, maxEntries int) *simulation {
	s := &simulation{T: t, random: rand.New(rand.NewPCG(seed, 0)), maxEntries: maxEntries, owed: map[*simulatedNode]map[string]int{}}
	for range simulatedNodes {
		n := &simulatedNode{disk: newNotes(), copies: map[string]stored{}}
		s.nodes, s.owed[n] = append(s.nodes, n), map[string]int{}
		s.start(n)
	}
	return s
}

func (s *simulation) start(n *simulatedNode) {
	const years = 20 * 365 * 24 * time.Hour
	n.offset, n.disk.writesLeft = time.Duration(s.random.Int64N(int64(years)))-years/2, -1
	n.peers, n.fills = map[*Log]*Peer{}, map[string]stored{}
	o := options(n.disk, s.maxEntries)
	o.Random, o.Now = s.random.Uint64, func() time.Time { return time.Unix(2e9+int64(s.step), 0).Add(n.offset) }
	o.Applied = func(orders []Order) {
		for _, order := range orders {
			if n.heard = append(n.heard, order.Target); order.Kind == Gap {
				s.gaps++
			}
		}
	}
	var err error
	if n.log, err = Open(o); err != nil {
		s.Fatalf("step %d: %v", s.step, err)
	}
}

// stop is a crash, at times in the middle of a save, at times with the loss of the directory.
func (s *simulation) stop(n *simulatedNode) {
	switch s.random.IntN(8) {
	case 0:
		n.disk, n.copies, n.lostEntries = newNotes(), map[string]stored{}, false
		clear(s.owed[n])
	case 1:
		n.disk.writesLeft = s.random.IntN(2)
		n.lostEntries = n.log.Save() != nil || n.lostEntries
	default:
		save(s, n.log)
	}
	n.log = nil
}

func (s *simulation) transport(from, to *simulatedNode, lossy bool) Transport {
	return func(_ context.Context, request []byte) ([]byte, error) {
		if from.side != to.side || lossy && s.random.IntN(20) == 0 {
			return nil, errBroken
		}
		answer, err := to.log.Answer(request)
		if lossy && s.random.IntN(20) == 0 {
			return nil, errBroken
		}
		return answer, err
	}
}

func (n *simulatedNode) peer(other *simulatedNode) *Peer {
	if n.peers[other.log] == nil {
		n.peers[other.log] = n.log.NewPeer()
	}
	return n.peers[other.log]
}

// purge holds from now on at each node that confirms and saves it, as an operator is told.
func (s *simulation) purge(issuer *simulatedNode) {
	prefix := fmt.Sprintf("/%d/", s.random.IntN(titles))
	s.purges++
	issuer.log.Issue(Order{Kind: Prefix, Target: prefix, ID: uint64(s.purges)})
	for _, n := range s.nodes {
		if n == issuer || n.log != nil && issuer.peer(n).Deliver(s.Context(), s.transport(issuer, n, true)) == nil {
			save(s, n.log)
			s.owed[n][prefix] = s.step
		}
	}
}

func prefixOf(key string) string { return key[len("site") : strings.LastIndexByte(key, '/')+1] }

// lookup is the store's: it drops a copy that the log covers.
func (s *simulation) lookup(n *simulatedNode, key string) (stored, bool) {
	c, ok := n.copies[key]
	if !ok || !n.log.CoversAfter(Spell(key), c.mark) {
		return c, ok
	}
	delete(n.copies, key)
	s.dropped++
	mayOverreach := s.maxEntries < roomy || n.lostEntries
	if !mayOverreach && !slices.Contains(n.heard[c.arrived:], prefixOf(key)) {
		s.Fatalf("step %d: %s was dropped without cause", s.step, key)
	}
	return stored{}, false
}

func (s *simulation) request(n, other *simulatedNode, key string) {
	c, ok := s.lookup(n, key)
	if !ok && other != n && other.log != nil && other.side == n.side {
		standing, arrived := n.peer(other).Standing(), len(n.heard)
		if c, ok = s.lookup(other, key); ok && !standing.Lacks(Spell(key)) {
			c.mark, c.arrived = standing.Mark, arrived
			n.copies[key] = c
			s.transferred++
		} else {
			ok = false
		}
	}
	if !ok {
		n.fills[key] = stored{s.step, n.log.Mark(), len(n.heard)}
		return
	}
	if s.served++; c.fetched < s.owed[n][prefixOf(key)] {
		s.Fatalf("step %d: %s of step %d was served after a purge at step %d", s.step, key, c.fetched, s.owed[n][prefixOf(key)])
	}
}

func (s *simulation) endFills(n *simulatedNode) {
	for key, fill := range n.fills {
		if !n.log.CoversAfter(Spell(key), fill.mark) {
			n.copies[key] = fill
		}
	}
	clear(n.fills)
}

func (s *simulation) sweep(n *simulatedNode) {
	position, _ := n.log.SweepDue()
	s.endFills(n)
	for key := range n.copies {
		s.lookup(n, key)
	}
	n.log.Swept(position)
}

func (s *simulation) takeStep() {
	s.step++
	n, other := s.nodes[s.random.IntN(simulatedNodes)], s.nodes[s.random.IntN(simulatedNodes)]
	switch chance := s.random.IntN(10_000); {
	case n.log == nil:
		if chance < 50 {
			s.start(n)
		}
	case chance < 18:
		s.stop(n)
	case chance < 36:
		n.side = s.random.IntN(2)
	case chance < 100:
		s.sweep(n)
	case chance < 1000:
		s.purge(n)
	case chance < 1400:
		if other != n && other.log != nil && (other.side != n.side || !n.peer(other).Compare(other.log.Digest())) {
			_ = n.peer(other).Sync(s.Context(), s.transport(n, other, true))
		}
	case chance < 2200:
		s.endFills(n)
	default:
		s.request(n, other, fmt.Sprintf("site/%d/%d", s.random.IntN(titles), s.random.IntN(filesInTitle)))
	}
}

// heal lets all meet. Every purge that any node still knows must then hold on all of them.
func (s *simulation) heal() {
	for _, n := range s.nodes {
		if n.side = 0; n.log == nil {
			s.start(n)
		}
	}
	for _, n := range s.nodes {
		for _, other := range s.nodes {
			if err := n.peer(other).Sync(s.Context(), s.transport(n, other, false)); err != nil {
				s.Fatal(err)
			}
		}
	}
	all := map[string]int{}
	for _, n := range s.nodes {
		if n.log.Digest() != s.nodes[0].log.Digest() {
			s.Error("the digests differ")
		}
		for prefix, step := range s.owed[n] {
			all[prefix] = max(all[prefix], step)
		}
	}
	for _, n := range s.nodes {
		s.owed[n] = all
		s.endFills(n)
		for _, key := range slices.Sorted(maps.Keys(n.copies)) {
			s.request(n, n, key)
		}
	}
}

func TestNoPurgedCopyIsServedAndNoneIsDroppedWithoutCause(t *testing.T) {
	for name, maxEntries := range map[string]int{"logs that hold all": roomy, "logs that overflow": 2 * pageSize} {
		for seed := range uint64(2) {
			t.Run(fmt.Sprint(name, ", seed ", seed), func(t *testing.T) {
				s := newSimulation(t, seed, maxEntries)
				for s.purges < 2500 {
					s.takeStep()
				}
				s.heal()
				t.Logf("%d steps: %d served, %d of them from peers; %d dropped; %d gaps", s.step, s.served, s.transferred, s.dropped, s.gaps)
				if min(s.served, s.transferred, s.dropped) < 500 || (s.gaps > 0) != (maxEntries < roomy) {
					t.Error("the run has not tried what it is meant to")
				}
			})
		}
	}
}
