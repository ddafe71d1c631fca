// Package cluster makes nodes one cache. It knows who the members are, which
// of them is the home of an object, and how to call a peer. For the objects whose home
// this node is, it knows which nodes hold a copy. Other packages define the calls
// themselves, with Cluster.Handle.
//
// A nil *Cluster is a cluster of one: every object is at home.
package cluster

import (
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/pause"
	"ravencache/internal/socket"
	"ravencache/segcache"
)

// Inventory is the node's own disk.
type Inventory interface {
	List() []segcache.Placed
	Watch(func(o segcache.Placed, present bool))
}

// Options configure a node's membership. No function may be nil, unless it says so.
type Options struct {
	Name      string
	Config    config.Cluster
	Capacity  int64
	Sites     uint64 // a digest of the site configuration
	Inventory Inventory
	Roles     Roles // nil if no copy is a replica
	Log       *zap.Logger

	// FreeCPU is the transrate budget that is unspent now, in cores.
	FreeCPU func() float64
	// News is sent to every peer with each pulse, and Hear gets theirs. It may be lost.
	News func(maxBytes int) []byte
	Hear func(from *Peer, news []byte)
	// Meet runs when a peer appears or returns, until it succeeds.
	Meet func(ctx context.Context, p *Peer) error
	// Remembered lists gossip addresses that are tried beside those of cluster.join. It may be nil.
	Remembered func() []string
	// Consult runs now and then while this node is kept out because another has its name.
	// The peer is no member, and can be called until Consult returns. It may be nil.
	Consult func(ctx context.Context, p *Peer)
}

// Cluster is safe for concurrent use.
type Cluster struct {
	o        Options
	log      *zap.Logger
	quiet    *logging.Limiter
	secure   *tls.Config
	gossip   [][]byte // the keys; the first encrypts
	handlers map[string]Handler
	instance uint64
	// gossipAddress is set before list is. memberlist rewrites its own record of it in UpdateNode.
	gossipAddress string

	listener net.Listener
	buffers  socket.Buffers
	list     atomic.Pointer[memberlist.Memberlist]
	sites    atomic.Uint64
	catalog

	wrongSecrets, unjoined expiringSet[string]
	namesakes              expiringSet[Namesake]
	consulting             atomic.Bool // Options.Consult is running

	mu    sync.Mutex
	peers map[string]*Peer
	lost  map[string]time.Time // gossip addresses worth trying again
	view  atomic.Pointer[view]

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	leaving sync.Once

	answering             atomic.Int64
	gossipBytes, failures atomic.Uint64
}

// New binds the peer port. Register handlers, then call Start.
func New(o Options) (*Cluster, error) {
	c := &Cluster{
		o: o, log: o.Log, quiet: logging.NewLimiter(time.Minute), instance: rand.Uint64(),
		handlers: map[string]Handler{}, peers: map[string]*Peer{}, lost: map[string]time.Time{},
	}
	secrets := []string{string(o.Config.Secret)}
	if second := o.Config.SecondSecret; second != "" && second != o.Config.Secret {
		secrets = append(secrets, string(second))
	}
	var err error
	if c.gossip, c.secure, err = deriveKeys(secrets...); err != nil {
		return nil, err
	}
	if !o.Config.EncryptBodies {
		c.secure.NextProtos = []string{protocolWithClearBodies, protocol}
	}
	if c.listener, err = net.Listen("tcp", o.Config.PeerListen); err != nil {
		return nil, fmt.Errorf("cluster.peer_listen: %w", err)
	}
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.sites.Store(o.Sites)
	c.initCatalog()
	c.rebuildView(true)
	c.OnProbe(func() error { return nil })
	return c, nil
}

// Start gossips and serves peers. It returns once a first attempt to join has
// been made, which takes a second at most.
func (c *Cluster) Start() error {
	if err := c.startGossip(); err != nil {
		return err
	}
	c.startCatalog()
	c.workers.Go(c.accept)
	c.workers.Go(c.pulseForever)
	tried := make(chan struct{})
	c.workers.Go(func() { c.joinForever(tried) })
	select {
	case <-tried:
	case <-time.After(time.Second):
	}
	return nil
}

// Leave tells the peers to send no more requests. Those under way go on.
func (c *Cluster) Leave() {
	if c == nil {
		return
	}
	c.leaving.Do(func() {
		if list := c.list.Load(); list != nil {
			_ = list.Leave(time.Second)
			_ = list.Shutdown()
		}
	})
}

// Drain waits for the peers' calls that are being answered.
func (c *Cluster) Drain(ctx context.Context) {
	for c != nil && c.answering.Load() > 0 && pause.For(ctx, 10*time.Millisecond) {
		continue
	}
}

// Close leaves, and ends every call.
func (c *Cluster) Close() {
	if c == nil {
		return
	}
	c.Leave()
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	c.listener.Close()
	c.workers.Wait()
}

// Peers lists the other live members, the avoided ones too.
func (c *Cluster) Peers() []*Peer {
	if c == nil {
		return nil
	}
	return c.view.Load().peers[1:]
}

// Named finds a live peer, or returns nil.
func (c *Cluster) Named(name string) *Peer {
	for _, p := range c.Peers() {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// SetSites announces a changed site configuration.
func (c *Cluster) SetSites(digest uint64) {
	if c != nil && c.sites.Swap(digest) != digest {
		_ = c.list.Load().UpdateNode(time.Second)
	}
}

func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// Stats are the cluster's counters on this node.
type Stats struct {
	GossipBytes    uint64 `json:"gossip_bytes"` // membership, pulses and catalog pulls
	PeerFailures   uint64 `json:"peer_failures"`
	CatalogEntries int    `json:"catalog_entries"`
}

// Stats reads the counters.
func (c *Cluster) Stats() Stats {
	if c == nil {
		return Stats{}
	}
	return Stats{GossipBytes: c.gossipBytes.Load(), PeerFailures: c.failures.Load(), CatalogEntries: c.directory.len()}
}

// PeerAddress is where this node's peer port is bound.
func (c *Cluster) PeerAddress() string {
	if c == nil {
		return ""
	}
	return c.listener.Addr().String()
}

// GossipAddress is what other nodes put in cluster.join.
func (c *Cluster) GossipAddress() string {
	if c == nil {
		return ""
	}
	return c.gossipAddress
}
