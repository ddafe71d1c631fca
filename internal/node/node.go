// Package node wires the parts into one running cache node. Several can run in
// one process.
package node

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/admin"
	"ravencache/internal/config"
	"ravencache/internal/front"
	"ravencache/internal/purge/spread"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/titles"
	"ravencache/internal/version"
	"ravencache/internal/warm"
	"ravencache/proxy"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
)

// startWait is how long a start waits for the saved titles before it serves anyway.
const startWait = 600 * time.Millisecond

// Node is a running node.
type Node struct {
	log      *zap.Logger
	level    zap.AtomicLevel
	began    time.Time
	counters stats.Counters

	policy    *raven.Cache
	store     *segcache.Store
	library   *titles.Library
	estimator *rni.Estimator
	poller    *rni.Poller
	cluster   *cluster.Cluster
	purges    *spread.Exchange
	proxy     *proxy.Proxy
	warmer    *warm.Warmer
	front     *front.Server
	admin     *http.Server
	news      newsboard
	history   history
	faults    settingFaults

	listeners

	changing sync.Mutex // serialises changes of settings
	settings atomic.Pointer[proxy.Settings]

	copyingTitles atomic.Bool // from one peer at a time, so that each title is copied once

	prepared chan struct{}
	draining atomic.Bool
	ctx      context.Context
	stop     context.CancelFunc
	workers  sync.WaitGroup
}

// Start runs a node with a configuration that config.Load has validated. The
// node sets level as the configuration says, at reloads too.
func Start(c *config.Config, log *zap.Logger, level zap.AtomicLevel) (_ *Node, err error) {
	n := &Node{log: log, level: level, began: time.Now(), prepared: make(chan struct{}), estimator: rni.NewEstimator(rni.EstimatorOptions{})}
	n.ctx, n.stop = context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			n.release()
		}
	}()
	if err = errors.Join(n.listen(c), level.UnmarshalText([]byte(c.Log.Level))); err != nil {
		return nil, err
	}
	if err = n.assemble(c); err != nil {
		return nil, err
	}
	n.serveAdmin()
	n.prepare(c)
	n.workers.Go(func() { n.poller.Run(n.ctx) })
	n.workers.Go(func() { n.warmer.Run(n.ctx) })
	n.workers.Go(n.maintain)
	n.serve(c)
	log.Info("serving", zap.String("name", c.Name), zap.String("listen", n.Address()), zap.String("tls", addressOf(n.secureListener)),
		zap.String("admin", n.AdminAddress()), zap.String("gossip", n.cluster.GossipAddress()), zap.String("peers", n.cluster.PeerAddress()),
		zap.String("cache", c.Cache.Dir), zap.String("version", version.String()))
	return n, nil
}

func (n *Node) assemble(c *config.Config) (err error) {
	n.policy = raven.NewCache(c.Policy(segcache.Capacity(int64(c.Cache.Size))))
	n.store, err = segcache.Open(segcache.Options{Dir: c.Cache.Dir, Size: int64(c.Cache.Size), Memory: int64(c.Cache.Memory), Policy: n.policy, Log: n.log})
	if err != nil {
		return err
	}
	n.restoreDemand()
	settings, err := n.settingsFor(c, &proxy.Settings{})
	if err != nil {
		return err
	}
	n.settings.Store(settings)
	if n.poller, err = rni.NewPoller(c.RNI.Poller(), n.estimator, n.log); err != nil {
		return err
	}
	n.library = titles.New(int64(c.Cache.IndexMemory), func() *site.Table { return n.settings.Load().Table }, n.store, n.policy, n.log)
	n.purges = spread.New(spread.Options{
		Name: c.Name, Store: n.store, PeerTimeout: c.Cluster.PeerTimeout.Std(), Log: n.log, Purged: n.forgetPurged,
	})
	if c.Cluster.Secret != "" {
		if err := n.formCluster(c, settings.Table); err != nil {
			return err
		}
	}
	n.proxy = proxy.New(proxy.Options{
		Store: n.store, Policy: n.policy, Titles: n.library, Cluster: n.cluster, Purges: n.purges, Estimator: n.estimator, Counters: &n.counters, Log: n.log,
	}, settings)
	n.warmer = warm.New(warm.Options{
		Proxy: n.proxy, Titles: n.library, Policy: n.policy, Log: n.log, Settings: n.settings.Load, Nodes: n.nodesToWarm,
	})
	if n.cluster != nil {
		return n.cluster.Start()
	}
	return nil
}

// prepare returns when the node may serve: it has the purges that it missed, and the titles
// that make the first requests hits. n.prepared is closed once it also has ffmpeg's probe.
func (n *Node) prepare(c *config.Config) {
	restored, probed := make(chan struct{}), make(chan struct{})
	n.workers.Go(func() {
		defer close(restored)
		n.library.Restore(n.ctx)
		select {
		case <-n.store.Loaded():
		case <-n.ctx.Done():
		}
	})
	n.workers.Go(func() {
		defer close(probed)
		n.startEngine(c)
	})
	n.awaitPurges()
	select {
	case <-restored:
	case <-time.After(startWait - time.Since(n.began)):
	}
	n.workers.Go(func() {
		defer close(n.prepared)
		<-probed
		select {
		case <-restored:
		case <-n.store.Stall(): // the node proxies meanwhile
		}
	})
}

// serveAdmin comes before the wait for purges, so that probes get an answer meanwhile.
func (n *Node) serveAdmin() {
	if n.adminListener != nil {
		n.admin = admin.NewServer(n, &n.counters, n.warmer, n.log)
		n.workers.Go(func() { _ = n.admin.Serve(n.adminListener) })
	}
}

// GossipAddress is what other nodes join.
func (n *Node) GossipAddress() string { return n.cluster.GossipAddress() }

// AdminToken is the one in force.
func (n *Node) AdminToken() string { return string(n.settings.Load().Admin.Token) }

// Ready reports that the node has its cache at hand and is not stopping.
func (n *Node) Ready() bool {
	select {
	case <-n.prepared:
		return !n.draining.Load()
	default:
		return false
	}
}

// Shutdown turns unready, leaves the cluster, and lets responses finish. Ending
// ctx cuts every wait short.
func (n *Node) Shutdown(ctx context.Context) {
	limits := n.settings.Load().Server
	n.draining.Store(true)
	n.log.Info("draining")
	select {
	case <-time.After(limits.DrainDelay.Std()):
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(ctx, limits.ShutdownTimeout.Std())
	defer cancel()
	var leaving sync.WaitGroup
	leaving.Go(n.cluster.Leave)
	n.front.Shutdown(ctx)
	leaving.Wait()
	n.cluster.Drain(ctx)
	n.saveDemand()
	n.release()
	n.log.Info("stopped")
}

// release frees whatever has been set up, users before what they use.
func (n *Node) release() {
	n.stop()
	if n.admin != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = n.admin.Shutdown(ctx)
		n.admin.Close()
	}
	for _, l := range []net.Listener{n.clientListener, n.secureListener, n.adminListener} {
		if l != nil {
			l.Close()
		}
	}
	n.cluster.Close()
	if n.proxy != nil {
		n.proxy.Close()
	}
	n.workers.Wait()
	if s := n.settings.Load(); s != nil {
		if s.Engine != nil {
			s.Engine.Close()
		}
		retire(s)
	}
	if n.store != nil {
		n.store.Close()
	}
}

func retire(s *proxy.Settings) {
	s.Table.Close()
	s.Access.Close()
}
