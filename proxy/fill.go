package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/spool"
	"ravencache/segcache"
)

// source is where a fill gets its bytes. Fills from different sources are never
// shared: one that waits for a peer cannot end up waiting for itself.
type source uint8

const (
	fromOrigin source = iota
	fromEncoder
	fromHome
	fromHolder
	fromPeerEncoder
)

type fillKey struct {
	source  source
	key     string
	variant string
	noBody  bool // a peer answers work ahead without the bytes
}

// fill is one fetch or encode that any number of requests follow. It outlives
// the request that began it.
type fill struct {
	key    fillKey
	leader *request
	began  time.Time
	// wanted ends when every request has left.
	wanted  context.Context
	abandon context.CancelFunc

	ready chan struct{} // closed once the fields below are set
	err   error
	head  *segcache.Head
	trail trail
	// One of these has the body.
	spool  *spool.Spool
	bytes  []byte
	object *segcache.Object
	own    bool // only the leader may have it
	secret bool // and it must not go to a peer

	// rest is a body, or the end of one, that is not spooled: one reader takes it.
	rest atomic.Pointer[streamBody]

	users    int // guarded by fills.mu; the producer is one
	produced bool
}

type fills struct {
	mu      sync.Mutex
	running map[fillKey]*fill
	count   atomic.Int64 // the unshared ones too
}

// maxFills bounds the work that clients can leave behind by hanging up.
const maxFills = 16384

var (
	// errAgain tells a request to start over: what it waited for does not suit
	// it, or has been stored meanwhile.
	errAgain    = errors.New("the object changed while it was being fetched")
	errOverflow = errors.New("the body outgrew cache.max_object_size")
	errClosing  = &refusal{http.StatusServiceUnavailable, "the node is shutting down"}
	errBusy     = &refusal{http.StatusServiceUnavailable, "too many fetches are under way"}
)

// producer runs a fill. It calls publish once the head is known; an error
// before that goes to the followers instead.
type producer func(f *fill) error

// share follows the fill for r, starting it if none runs. With a nil producer
// it only joins, and gives errAgain if there is nothing to join.
func (p *Proxy) share(r *request, from source, block int64, produce producer) (*answer, error) {
	key := r.fillKey(from, block)
	// The first answer shows what the object varies on, so the second try joins
	// the right variant. The third goes alone.
	for try := 0; ; try++ {
		f, leads := p.enter(r, key, produce, try < 2)
		if f == nil {
			return nil, errAgain
		}
		a, err := p.follow(r, f, leads)
		if a == nil || f.spool == nil { // else the body holds the fill
			p.leave(f)
		}
		if a != nil || err != nil {
			return a, err
		}
		if key.variant = "exactly\n" + r.variant(varyIn(f.head.Variant), block); f.own {
			try++
		}
	}
}

func (r *request) fillKey(from source, block int64) fillKey {
	var vary []string
	if slices.ContainsFunc(r.site.Traits.Load().Varies, func(v []string) bool { return slices.Contains(v, "Origin") }) {
		vary = []string{"Origin"}
	}
	return fillKey{from, r.key, r.variant(vary, block), from >= fromHome && r.purpose == forMaking}
}

func (p *Proxy) enter(r *request, key fillKey, produce producer, shared bool) (f *fill, leads bool) {
	shared = shared && !r.asked.NoStore
	p.fills.mu.Lock()
	f = p.fills.running[key]
	// A fill from before a purge, or of a former broadcast, runs out by itself.
	if f != nil && shared && !f.began.Before(r.notBefore) && !p.store.BannedSince(r.key, f.began) &&
		(f.wanted.Err() == nil || key.source == fromOrigin) {
		f.users++
		p.fills.mu.Unlock()
		return f, false
	}
	if produce == nil {
		p.fills.mu.Unlock()
		return nil, false
	}
	f = &fill{key: key, leader: r, began: time.Now(), ready: make(chan struct{}), users: 2}
	f.wanted, f.abandon = context.WithCancel(p.ctx)
	if shared {
		p.fills.running[key] = f
	}
	p.fills.mu.Unlock()
	if p.fills.count.Add(1) > maxFills {
		p.run(f, func(*fill) error { return errBusy })
	} else if !p.spawn(func() { p.run(f, produce) }) {
		p.run(f, func(*fill) error { return errClosing })
	}
	return f, true
}

func (p *Proxy) run(f *fill, produce producer) {
	err := produce(f)
	p.fills.count.Add(-1)
	p.unlist(f)
	if f.head == nil {
		f.err = err
		close(f.ready)
	}
	p.fills.mu.Lock()
	f.produced = true
	p.fills.mu.Unlock()
	p.leave(f)
}

// unlist stops further requests from joining.
func (p *Proxy) unlist(f *fill) {
	p.fills.mu.Lock()
	defer p.fills.mu.Unlock()
	if p.fills.running[f.key] == f {
		delete(p.fills.running, f.key)
	}
}

func (p *Proxy) leave(f *fill) {
	p.fills.mu.Lock()
	f.users--
	users := f.users
	if users == 0 || users == 1 && !f.produced {
		f.abandon()
	}
	p.fills.mu.Unlock()
	if users > 0 {
		return
	}
	if f.spool != nil {
		f.spool.Release()
	}
	if rest := f.rest.Swap(nil); rest != nil {
		rest.Close()
	}
}

func (f *fill) publish(head *segcache.Head, t trail) {
	f.head, f.trail = head, t
	close(f.ready)
}

// follow waits for the head. It returns nil twice if the response is not for r.
func (p *Proxy) follow(r *request, f *fill, leads bool) (*answer, error) {
	late := false
	select {
	case <-f.ready:
		late = true
	default:
	}
	if err := p.await(r, f); err != nil {
		return nil, err
	}
	if f.err != nil {
		return nil, f.err
	}
	if !leads && !r.mayShare(f, late) {
		return nil, nil
	}
	a := &answer{Head: f.head, trail: f.trail, own: f.own, private: f.secret}
	switch {
	case f.object != nil:
		stored, err := p.open(found{Object: f.object})
		if err != nil {
			return nil, errAgain
		}
		a.body, a.object = stored.body, f.object
	case f.spool != nil:
		a.body = fillBody{p, f}
	case f.bytes != nil:
		a.body = memoryBody(f.bytes)
	default:
		a.body = f.rest.Swap(nil)
	}
	if !leads {
		a.trail.collapsed, a.trail.fetched = true, false
		p.counters.Collapsed.Add(1)
	}
	return a, nil
}

func (p *Proxy) await(r *request, f *fill) error {
	p.counters.Waiting.Add(1)
	defer p.counters.Waiting.Add(-1)
	select {
	case <-f.ready:
		return nil
	case <-r.ctx.Done():
		return context.Cause(r.ctx)
	}
}

// mayShare reports whether another request's response answers r too. One that
// is stale from birth is shared only among anonymous requests that waited for it.
func (r *request) mayShare(f *fill, late bool) bool {
	head := f.head
	if f.own || !r.suits(head) || head.Variant != r.variant(varyIn(head.Variant), blockOf(head)) {
		return false
	}
	if head.Satisfies(time.Now(), &httpcache.Directives{}) {
		return true
	}
	anonymous := !r.credentialed() && !f.leader.credentialed()
	return anonymous && (!late || r.identified)
}

// fillBody reads a spool, and holds the fill until it is closed.
type fillBody struct {
	p *Proxy
	f *fill
}

func (b fillBody) Close() error {
	b.p.leave(b.f)
	return nil
}

func (b fillBody) send(ctx context.Context, w sink, offset, length int64) error {
	end := offset + length
	for length == httpcache.Open || offset < end {
		visible, err := b.f.spool.Await(ctx, offset, w.Flush)
		switch {
		case errors.Is(err, io.EOF) && length == httpcache.Open:
			return nil
		case errors.Is(err, errOverflow):
			if rest := b.f.rest.Swap(nil); rest != nil {
				defer rest.Close()
				if length != httpcache.Open {
					length = end - offset
				}
				return rest.send(ctx, w, offset-visible, length)
			}
			return err
		case err != nil:
			return err
		case length != httpcache.Open:
			visible = min(visible, end)
		}
		if _, err := b.f.spool.CopyTo(w, offset, visible); err != nil {
			return err
		}
		offset = visible
	}
	return nil
}
