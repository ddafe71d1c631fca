// Package spread carries a node's purges and invalidations to its peers and fetches theirs,
// and knows which nodes have yet to confirm them.
//
// An issuer delivers to every peer at once. Whatever a node misses it gets when it meets a
// peer, or when a pulse shows that the two differ.
package spread

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/purge"
	"ravencache/segcache"
)

// The methods in the peer protocol.
const (
	methodPurgeLog        = "purge-log"
	methodInvalidationLog = "invalidation-log"
	methodReceipt         = "purge-receipt"
	methodRoster          = "roster"
)

// Options are the parts of a node that an Exchange works with.
type Options struct {
	Name        string
	Store       *segcache.Store
	PeerTimeout time.Duration
	Log         *zap.Logger
	// Purged runs after new purges, of this node or of a peer, and before they are confirmed.
	Purged func()
}

// Exchange is safe for concurrent use. Until Attach it is that of a single node.
type Exchange struct {
	o                     Options
	purges, invalidations *purge.Log
	cluster               *cluster.Cluster
	members

	heardOnce atomic.Bool // some peer has told its purges since the start

	mu    sync.Mutex
	links map[*cluster.Peer]*link
}

// New makes a node's exchange.
func New(o Options) *Exchange {
	x := &Exchange{o: o, links: map[*cluster.Peer]*link{}}
	x.purges, x.invalidations = o.Store.Logs()
	return x
}

// Attach registers the exchange with a cluster that has not started yet. The cluster's options
// must lead to Meet, Hear, Consult and Remembered.
func (x *Exchange) Attach(c *cluster.Cluster) {
	x.cluster = c
	x.restoreRoster()
	c.Handle(methodPurgeLog, func(_ context.Context, call *cluster.Call) error {
		var answer []byte
		err := x.takePurges(call.From, func() (err error) {
			answer, err = x.purges.Answer(call.Request)
			return err
		})
		if err != nil {
			return err
		}
		return call.Message(answer)
	})
	c.Handle(methodInvalidationLog, func(_ context.Context, call *cluster.Call) error {
		answer, err := x.invalidations.Answer(call.Request)
		if err != nil {
			return err
		}
		return call.Message(answer)
	})
	c.Handle(methodReceipt, x.serveReceipt)
	c.Handle(methodRoster, x.serveRoster)
	c.Handle(methodReleasedPurge, x.serveReleasedPurge)
	c.Handle(methodReleasedPurges, x.serveReleasedPurges)
}

// takePurges runs an exchange with a peer, and follows up on the purges that it may bring.
func (x *Exchange) takePurges(peer string, exchange func() error) error {
	before := x.purges.Position()
	err := exchange()
	if taken := x.purges.Position() - before; taken > 0 {
		x.o.Purged()
		x.o.Log.Info("purges from a peer", zap.String("peer", peer), zap.Int64("count", taken))
	}
	return err
}

// Digest goes to peers with each pulse.
func (x *Exchange) Digest() uint64 {
	return uint64(x.purges.Digest())<<32 | uint64(x.invalidations.Digest())
}

// Hear takes the digest of a peer's pulse, and does not wait.
func (x *Exchange) Hear(from *cluster.Peer, digest uint64) { x.linkTo(from).hear(digest) }

// Meet exchanges purges, invalidations and known nodes with a peer.
func (x *Exchange) Meet(ctx context.Context, p *cluster.Peer) error {
	x.meetMember(p)
	return x.linkTo(p).level(ctx)
}

// Consult is Meet for a node that serves alone because its name is taken. Purges still
// reach it, a little late.
func (x *Exchange) Consult(ctx context.Context, p *cluster.Peer) {
	x.meetMember(p)
	_ = x.newLink(p).level(ctx)
}

// HeardFromPeer reports that some peer has told this node its purges since the start.
func (x *Exchange) HeardFromPeer() bool { return x.heardOnce.Load() }

// CaughtUp reports that a node that has just started has all the purges that it can hope for:
// those of every peer that answers, and of one at least if it knows of any.
func (x *Exchange) CaughtUp() bool {
	for _, p := range x.cluster.Peers() {
		if !x.linkTo(p).levelled.Load() && !p.Avoided() {
			return false
		}
	}
	return x.HeardFromPeer() || !x.ExpectsPeers()
}
