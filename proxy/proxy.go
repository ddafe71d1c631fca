// Package proxy answers players: it is a shared HTTP cache (RFC 9111) that
// understands DASH and HLS.
//
// A request goes through five stages, a file each:
//
//	admit.go    finds its site, its key, its segment and the fields that the origin will see
//	lookup.go   looks in the store: a fresh copy, a stale one or nothing
//	plan.go     orders the ways to get what is missing: a peer, ffmpeg, the origin, the stale copy
//	fill.go     takes those steps until one gives a response, which other requests may share
//	respond.go  builds the head and sends the body, on any transport
//
// A hit goes from lookup.go straight to respond.go. The other files are the parts
// that the stages call.
package proxy

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/purge/spread"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/spool"
	"ravencache/proxy/internal/tasks"
	"ravencache/proxy/internal/waits"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
	"ravencache/transrate"
)

// fillMemory is the RAM for bodies in transit; more spills to disk.
const fillMemory = 64 << 20

// Options are the parts of a node that a Proxy works with.
type Options struct {
	Store     *segcache.Store
	Policy    *raven.Cache
	Titles    *titles.Library
	Cluster   *cluster.Cluster // nil for a single node
	Purges    *spread.Exchange // nil for a single node
	Estimator *rni.Estimator
	Counters  *stats.Counters
	Log       *zap.Logger
}

// Settings are what can change while a Proxy runs. They are not modified
// after Configure.
type Settings struct {
	*config.Config
	Table  *site.Table
	Access *logging.Access   // nil for none
	Engine *transrate.Engine // nil when nothing is transrated here
}

// Proxy is an http.Handler for the client address.
type Proxy struct {
	settings atomic.Pointer[Settings]
	node     *node
	spools   *spool.Pool
	hits     hitMemories

	admitter  *admitter
	cache     *cache
	filler    *filler
	responder *responder

	blocks     *assembler
	relay      *relay
	preflights *preflights
	manifests  *manifests
	ahead      *lookahead
	traits     *traitsKeeper
}

// node is what every part knows of the node that it runs in.
type node struct {
	name     string
	instance string // tells this process in Via from a namesake
	via      string
	cluster  *cluster.Cluster
	purges   *spread.Exchange
	counters *stats.Counters
	tasks    *tasks.Group
	log      *zap.Logger
	quiet    *logging.Limiter
	waits    waits.Table
	reach    reach
}

func newNode(o Options, name string) *node {
	instance := fmt.Sprintf("(ravencache %08x)", rand.Uint32())
	return &node{
		name: name, instance: instance, via: "1.1 " + name + " " + instance,
		cluster: o.Cluster, purges: o.Purges, counters: o.Counters, tasks: tasks.NewGroup(), log: o.Log, quiet: logging.NewLimiter(time.Minute),
	}
}

// inBackground runs work that nobody waits for, unless too much is running.
func (n *node) inBackground(work func()) {
	if !n.tasks.TryGo(work) {
		n.counters.AheadSkipped.Add(1)
	}
}

// New makes a proxy and registers its part of the peer protocol.
func New(o Options, s *Settings) *Proxy {
	n := newNode(o, s.Name)
	p := &Proxy{node: n, spools: spool.NewPool(fillMemory, o.Store.Scratch), cache: newCache(o)}
	files, invalidator := newLargeFiles(o.Store), &invalidator{node: n, cache: p.cache}
	fills := newCollapser(n, p.cache, p.spools)
	p.traits = &traitsKeeper{node: n, store: o.Store}
	p.manifests = newManifests(n, o.Titles, o.Store)
	p.admitter = &admitter{node: n, titles: o.Titles, files: files}
	p.responder = newResponder(n, p.manifests)
	p.relay = &relay{node: n, traits: p.traits, invalidator: invalidator}
	p.preflights = newPreflights(p.relay, o.Store)

	p.filler = &filler{node: n, cache: p.cache, fills: fills, files: files}
	p.filler.origin = newFetcher(n, p.cache, fills, files, p.manifests, p.traits)
	p.filler.peers = newPeerClient(n, p.cache, fills, p.traits, p.filler.origin)
	p.filler.arbiter = &arbiter{node: n, cache: p.cache, fills: fills, claims: newClaims()}
	p.filler.encoder = newEncoder(p.filler, invalidator)
	p.blocks = &assembler{filler: p.filler, files: files, invalidator: invalidator}
	p.ahead = newLookahead(n, p.filler)
	p.filler.encoder.onMissedChance = p.ahead.makeNext

	p.Configure(s)
	if n.cluster != nil {
		newPeerServer(p, o.Titles, invalidator).register()
	}
	return p
}

// Configure applies new settings to the requests that begin after it.
func (p *Proxy) Configure(s *Settings) {
	for _, one := range s.Table.Sites() {
		p.traits.restore(one)
	}
	p.settings.Store(s)
}

// Tend does the bookkeeping that must go on when no request comes. Call it every
// second, and after a purge.
func (p *Proxy) Tend() {
	p.ahead.unused.expire(time.Now())
	for _, one := range p.settings.Load().Table.Sites() {
		p.traits.forgetPurged(one)
	}
}

// OriginTrouble is nil unless the latest fetches have all failed.
func (p *Proxy) OriginTrouble() error { return p.node.reach.trouble() }

// InTransit is the RAM that fills hold now.
func (p *Proxy) InTransit() int64 { return p.spools.Used() }

// Close ends the fills that are still running, and waits for them.
func (p *Proxy) Close() { p.node.tasks.Close() }
