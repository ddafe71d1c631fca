// Package proxy answers players: it is a shared HTTP cache (RFC 9111) that
// understands DASH.
//
// A request is keyed and identified (request.go) and looked up (lookup.go). On
// a miss a route is chosen (route.go) and run as a fill that others can share
// (fill.go): from the origin, a peer or ffmpeg. The result is offered to the
// store while it is being sent (respond.go).
package proxy

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/spool"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
	"ravencache/transrate"
)

const (
	// fillMemory is the RAM for bodies in transit; more spills to disk.
	fillMemory = 64 << 20
	// maxBackground bounds revalidations and work ahead together.
	maxBackground = 256
	// memoSize bounds each of the small tables of things lately seen.
	memoSize = 8192
)

// Options are the parts of a node that a Proxy works with.
type Options struct {
	Store     *segcache.Store
	Policy    *raven.Cache
	Titles    *titles.Library
	Cluster   *cluster.Cluster // nil for a single node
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
	store     *segcache.Store
	policy    *raven.Cache
	titles    *titles.Library
	cluster   *cluster.Cluster
	estimator *rni.Estimator
	counters  *stats.Counters
	log       *zap.Logger
	quiet     *logging.Limiter
	settings  atomic.Pointer[Settings]

	name     string
	member   string // the name as Cache-Status writes it
	via      string
	instance string // tells this process in Via from a namesake

	fills      fills
	spools     *spool.Pool
	renditions *renditions
	versions   *lru.Cache[uint64, fileVersion]
	direct     *memo[struct{}]              // keys whose responses peers cannot share
	unblocked  *memo[struct{}]              // keys whose ranges cannot be cached
	declined   *memo[string]                // why keys were not stored
	variants   *lru.Cache[string, struct{}] // the latest that segments were stored under
	preflights *memo[http.Header]
	ahead      ahead
	largeBody  chan struct{}

	ctx        context.Context // of work that outlives its request
	stop       context.CancelFunc
	closing    sync.RWMutex
	workers    sync.WaitGroup
	background chan struct{}
}

// New makes a proxy and registers its part of the peer protocol.
func New(o Options, s *Settings) *Proxy {
	p := &Proxy{
		store: o.Store, policy: o.Policy, titles: o.Titles, cluster: o.Cluster, estimator: o.Estimator,
		counters: o.Counters, log: o.Log, quiet: logging.NewLimiter(time.Minute),
		name: s.Name, member: memberName(s.Name), instance: fmt.Sprintf("(ravencache %08x)", rand.Uint32()),
		fills:  fills{running: map[fillKey]*fill{}},
		spools: spool.NewPool(fillMemory, o.Store.Spill), renditions: newRenditions(),
		direct: newMemo[struct{}](time.Minute), unblocked: newMemo[struct{}](time.Minute), preflights: newMemo[http.Header](time.Minute),
		declined:  newMemo[string](time.Hour),
		largeBody: make(chan struct{}, largeManifestsAtOnce), background: make(chan struct{}, maxBackground),
	}
	p.via = "1.1 " + p.name + " " + p.instance
	p.versions, _ = lru.New[uint64, fileVersion](8 * memoSize)
	p.variants, _ = lru.New[string, struct{}](8)
	p.ahead.init()
	p.ctx, p.stop = context.WithCancel(context.Background())
	p.Configure(s)
	if p.cluster != nil {
		p.cluster.Handle(methodObject, p.servePeer)
		p.cluster.Handle(methodInvalidate, p.serveInvalidation)
		p.cluster.Handle(methodTitle, func(_ context.Context, call *cluster.Call) error {
			call.KeepAlive()
			return p.titles.Adopt(call.Request)
		})
	}
	return p
}

// Configure applies new settings to the requests that begin after it.
func (p *Proxy) Configure(s *Settings) {
	for _, one := range s.Table.Sites() {
		p.restoreTraits(one)
	}
	p.settings.Store(s)
}

// Close ends the fills that are still running, and waits for them.
func (p *Proxy) Close() {
	p.closing.Lock()
	p.stop()
	p.closing.Unlock()
	p.workers.Wait()
}

// spawn runs work that Close waits for, unless the proxy is closing.
func (p *Proxy) spawn(work func()) bool {
	p.closing.RLock()
	defer p.closing.RUnlock()
	if p.ctx.Err() != nil {
		return false
	}
	p.workers.Go(work)
	return true
}

// inBackground runs work that nobody waits for, unless too much is running.
func (p *Proxy) inBackground(work func()) {
	select {
	case p.background <- struct{}{}:
		p.spawn(func() {
			defer func() { <-p.background }()
			work()
		})
	default:
		p.counters.AheadSkipped.Add(1)
	}
}

// InTransit is the RAM that fills hold now.
func (p *Proxy) InTransit() int64 { return p.spools.Used() }

// ServeHTTP answers one client request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, in *http.Request) {
	settings := p.settings.Load()
	out := newResponse(w, in, settings)
	defer p.finish(out, settings)
	r, refusal := p.admit(in, settings, out.event.Began)
	if refusal != nil {
		p.refuse(out, nil, refusal)
		return
	}
	out.describe(r)
	switch {
	case in.Method == http.MethodOptions && isPreflight(in.Header):
		p.preflight(out, r, in)
	case in.Method != http.MethodGet && in.Method != http.MethodHead:
		p.relay(out, r, in, "method")
	case p.asksTheTime(r, in.Method) || r.ranges > 1 && !p.expectsManifest(r):
		p.relay(out, r, in, "bypass")
	default:
		p.serve(out, r, in)
	}
}

// asksTheTime is true for a UTCTiming URL. A manifest that doubles as one is
// cached all the same, and is sent with the present date.
func (p *Proxy) asksTheTime(r *request, method string) bool {
	return !r.identified && p.titles.Index.IsClock(r.key) && (method == http.MethodHead || !p.expectsManifest(r))
}

func (p *Proxy) finish(out *response, settings *Settings) {
	out.event.Took = time.Since(out.event.Began)
	p.counters.Record(&out.event)
	settings.Access.Record(&out.event)
	if out.event.Aborted {
		// A clean end would pass a part off as the whole.
		panic(http.ErrAbortHandler)
	}
}
