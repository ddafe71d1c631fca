package spread

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/cluster"
	"ravencache/internal/pause"
	"ravencache/internal/purge"
)

const (
	// callsPerSecond bounds what invalidations cost a node, however many there are: those
	// that come in between travel together.
	callsPerSecond = 200
	// roundTimeout bounds one round of calls to a peer. The next goes on where it ended.
	roundTimeout = 10 * time.Second
)

// link is this node's dealings with one run of a peer.
type link struct {
	x                     *Exchange
	peer                  *cluster.Peer
	purges, invalidations *purge.Peer

	levelled   atomic.Bool  // level has succeeded at least once
	rosterSent atomic.Int64 // the roster's count of changes when it was last sent
	released

	wake                              chan struct{}
	purgesDiffer, invalidationsDiffer atomic.Bool

	mu        sync.Mutex
	roundOver chan struct{} // closed and replaced after each round
}

func (x *Exchange) newLink(p *cluster.Peer) *link {
	return &link{
		x: x, peer: p, purges: x.purges.NewPeer(), invalidations: x.invalidations.NewPeer(),
		wake: make(chan struct{}, 1), roundOver: make(chan struct{}),
	}
}

// linkTo finds or makes the link, which lasts as long as the peer.
func (x *Exchange) linkTo(p *cluster.Peer) *link {
	x.mu.Lock()
	defer x.mu.Unlock()
	l := x.links[p]
	if l != nil {
		return l
	}
	l = x.newLink(p)
	if p.TryGo(func(ctx context.Context) {
		l.follow(ctx)
		x.mu.Lock()
		defer x.mu.Unlock()
		delete(x.links, p)
	}) {
		x.links[p] = l
	}
	return l
}

func (l *link) transport(method string) purge.Transport {
	return func(ctx context.Context, request []byte) ([]byte, error) { return l.peer.Ask(ctx, method, request) }
}

// level leaves each side with all that the other had.
func (l *link) level(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	err := l.exchangePurges(ctx, l.purges.Sync)
	if err == nil {
		err = errors.Join(l.exchangeInvalidations(ctx, l.invalidations.Sync), l.exchangeRosters(ctx))
	}
	if err == nil {
		l.levelled.Store(true)
		l.x.heardOnce.Store(true)
	}
	return err
}

// syncFunc is a purge.Peer's Sync or Deliver.
type syncFunc func(context.Context, purge.Transport) error

func (l *link) exchangePurges(ctx context.Context, run syncFunc) error {
	return l.x.takePurges(l.peer.Name, func() error {
		if !l.isReleased.Load() {
			if err := run(ctx, l.transport(methodPurgeLog)); !l.noteReleased(err) {
				return err
			}
		}
		return l.exchangeWithReleased(ctx)
	})
}

func (l *link) exchangeInvalidations(ctx context.Context, run syncFunc) error {
	if l.isReleased.Load() {
		return nil
	}
	if err := run(ctx, l.transport(methodInvalidationLog)); !l.noteReleased(err) {
		return err
	}
	return nil
}

// noteReleased reports the error by which a node of the first release declines a call.
func (l *link) noteReleased(err error) bool {
	var failure cluster.Failure
	declined := errors.As(err, &failure) && strings.HasPrefix(string(failure), "unknown method")
	if declined {
		l.isReleased.Store(true)
	}
	return declined
}

func (l *link) hear(digest uint64) {
	if l.isReleased.Load() {
		if l.releasedDiffers(digest) {
			l.purgesDiffer.Store(true)
		}
	} else {
		l.purgesDiffer.Store(!l.purges.Compare(uint32(digest >> 32)))
		l.invalidationsDiffer.Store(!l.invalidations.Compare(uint32(digest)))
	}
	l.nudge()
}

func (l *link) nudge() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// follow makes the calls that pulses and invalidations ask for. What fails is tried again at
// the next pulse. A peer that is avoided is called too: it may still be serving viewers.
func (l *link) follow(ctx context.Context) {
	defer l.endRound()
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
		}
		delivers := l.invalidations.Confirmed() < l.x.invalidations.Position()
		l.round(ctx)
		if l.endRound(); delivers {
			pause.For(ctx, time.Duration(len(l.x.cluster.Peers()))*time.Second/callsPerSecond)
		}
	}
}

func (l *link) round(ctx context.Context) {
	if !l.levelled.Load() {
		_ = l.level(ctx)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	if l.invalidationsDiffer.Swap(false) {
		_ = l.exchangeInvalidations(ctx, l.invalidations.Sync)
	} else {
		_ = l.exchangeInvalidations(ctx, l.invalidations.Deliver)
	}
	if l.purgesDiffer.Swap(false) {
		_ = l.exchangePurges(ctx, l.purges.Sync)
	}
	_ = l.exchangeRosters(ctx)
	l.x.SaveRoster() // in case the disk refused it before
}

func (l *link) endRound() {
	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.roundOver)
	l.roundOver = make(chan struct{})
}

func (l *link) nextRound() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.roundOver
}
