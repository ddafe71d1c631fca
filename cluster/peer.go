package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"ravencache/internal/pause"
)

// A peer that failed is left alone for a time that doubles while it keeps
// failing, and is used again only after it has answered a probe.
const (
	shortestRest = time.Second
	longestRest  = 30 * time.Second
)

// Peer is one run of another node. A restart makes a new Peer.
type Peer struct {
	Name     string
	Address  string // of its peer port
	Capacity int64

	c        *Cluster
	instance uint64
	gossip   memberlist.Address
	ctx      context.Context // ends when it leaves
	stop     context.CancelFunc
	wake     chan struct{}

	avoided, met atomic.Bool
	rtt          atomic.Int64
	sites        atomic.Uint64 // the digest that it announces
	reported

	mu   sync.Mutex
	idle []*link
}

// Avoided reports that the peer failed lately and gets no requests.
func (p *Peer) Avoided() bool { return p.avoided.Load() }

// Met reports that Options.Meet has succeeded for this peer.
func (p *Peer) Met() bool { return p.met.Load() }

// GossipAddress is where it can be joined.
func (p *Peer) GossipAddress() string { return p.gossip.Addr }

// RTT is the smoothed round trip.
func (p *Peer) RTT() time.Duration { return time.Duration(p.rtt.Load()) }

// FreeCPU is the transrate budget that it last reported unspent, in cores.
func (p *Peer) FreeCPU() float64 { return float64(p.freeMillicores.Load()) / 1000 }

// Go runs work that concerns this peer. Its context ends when the peer leaves
// or the cluster closes, which waits for it.
func (p *Peer) Go(work func(ctx context.Context)) { p.TryGo(work) }

// TryGo is Go, and reports whether the peer was still there to start the work.
func (p *Peer) TryGo(work func(ctx context.Context)) (started bool) {
	p.c.mu.Lock()
	defer p.c.mu.Unlock()
	if started = p.ctx.Err() == nil; started {
		p.c.workers.Go(func() { work(p.ctx) })
	}
	return started
}

func (p *Peer) measured(rtt time.Duration) {
	if old := p.RTT(); old > 0 {
		rtt = (3*old + rtt) / 4
	}
	p.rtt.Store(int64(rtt))
}

// Avoid treats the peer as one whose call has failed, for a fault that only the caller
// can see. The peer is used again once it passes a probe: see Cluster.OnProbe.
func (p *Peer) Avoid(cause error) {
	p.c.failures.Add(1)
	if p.ctx.Err() == nil && p.setAvoided(true) {
		p.c.log.Warn("peer failed and is avoided until it answers again", zap.String("peer", p.Name), zap.Error(cause))
		signal(p.wake)
	}
}

func (p *Peer) setAvoided(avoided bool) (changed bool) {
	p.c.mu.Lock()
	defer p.c.mu.Unlock()
	if changed = p.avoided.Swap(avoided) != avoided; changed {
		p.c.rebuildView(false)
	}
	return changed
}

// watch probes the peer while it is avoided, and follows its catalog.
func (p *Peer) watch() {
	defer p.closeIdle()
	rest, recovered := shortestRest, time.Time{}
	p.behind.Store(true)
	for {
		if p.Avoided() {
			if rest = min(2*rest, longestRest); time.Since(recovered) > longestRest {
				rest = shortestRest
			}
			p.closeIdle()
			if !p.awaitRecovery(rest) {
				return
			}
			recovered = time.Now()
		}
		if p.behind.Swap(false) {
			p.pullCatalog()
		}
		select {
		case <-p.ctx.Done():
			return
		case <-p.wake:
		}
	}
}

func (p *Peer) awaitRecovery(rest time.Duration) bool {
	for ; pause.For(p.ctx, rest); rest = shortestRest {
		if _, err := p.Ask(p.ctx, methodPing, nil); err == nil {
			p.setAvoided(false)
			p.c.log.Info("peer answers again", zap.String("peer", p.Name))
			return true
		}
	}
	return false
}

func (p *Peer) meet() {
	for p.Avoided() || p.c.o.Meet(p.ctx, p) != nil {
		if !pause.For(p.ctx, shortestRest) {
			return
		}
	}
	p.met.Store(true)
}
