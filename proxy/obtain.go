package proxy

import (
	"context"
	"errors"
	"net/http"
	"time"

	"ravencache/internal/site"
	"ravencache/segcache"
)

const (
	// maxRestarts bounds a request's fresh starts after errAgain.
	maxRestarts = 4
	// stalePatience is how long a slow origin is waited for when a stale copy
	// may be served instead. The fill goes on.
	stalePatience   = 2 * time.Second
	votesPerAddress = 8
)

var (
	errNotCached  = &refusal{http.StatusGatewayTimeout, "not cached, and the request forbids asking the origin"}
	errImpatience = errors.New("the origin is slow")
)

// obtain gets the whole object or one block of it, by whatever route.
func (p *Proxy) obtain(r *request, block int64) (a *answer, err error) {
	for restart := 0; ; restart++ {
		now := time.Now()
		f := p.lookup(r, block, now)
		if restart == 0 {
			p.observe(r, f.Object, block, now)
		}
		if a, err = p.useOrReplace(r, f, block, now); !errors.Is(err, errAgain) || restart == maxRestarts {
			return a, err
		}
	}
}

func (p *Proxy) useOrReplace(r *request, f found, block int64, now time.Time) (*answer, error) {
	if f.Object != nil && f.IsBlock() {
		block = f.Offset
	}
	if f.Object != nil && (f.fresh || f.ServesWhileRevalidating(now, &r.asked)) {
		a, err := p.open(f)
		if err == nil {
			if !f.fresh {
				p.markStale(a)
				p.revalidate(r, block, f.Object)
			}
			return a, nil
		}
		f = found{}
	}
	if r.asked.OnlyIfCached {
		return nil, errNotCached
	}
	if r.asker != nil {
		r.asker.call.KeepAlive()
	}
	if f.Object != nil && f.ServesOnError(now, &r.asked) {
		return p.replaceOrStale(r, f, block)
	}
	return p.replace(r, f.Object, block)
}

func (p *Proxy) replace(r *request, stale *segcache.Object, block int64) (*answer, error) {
	a, err := p.miss(r, block, stale)
	switch {
	case err != nil || a.trail.forwarded != "" || a.trail.route.IsLocal():
	case stale == nil:
		a.trail.forwarded = "uri-miss"
	case stale.Age(time.Now()) < stale.Lifetime:
		a.trail.forwarded = "request"
	default:
		a.trail.forwarded = "stale"
	}
	return a, err
}

func (p *Proxy) replaceOrStale(r *request, f found, block int64) (*answer, error) {
	impatient := *r
	var cancel context.CancelFunc
	impatient.ctx, cancel = context.WithTimeoutCause(r.ctx, stalePatience, errImpatience)
	defer cancel()
	a, err := p.replace(&impatient, f.Object, block)
	if err == nil && !site.IsServerError(a.Status) || r.ctx.Err() != nil || isVerdict(err) {
		return a, err
	}
	stale, gone := p.open(f)
	if a != nil {
		a.body.Close()
	}
	if gone != nil {
		return nil, errAgain
	}
	stale.trail.forwarded = "stale"
	if a != nil {
		stale.trail.originStatus = a.Status
	}
	p.markStale(stale)
	return stale, nil
}

// isVerdict tells an instruction on how to go on from a failure.
func isVerdict(err error) bool {
	var order *encodeOrder
	return errors.Is(err, errAgain) || errors.Is(err, errRelay) || errors.Is(err, errNothingToDo) || errors.Is(err, errNoCPUYet) || errors.As(err, &order)
}

func (p *Proxy) markStale(a *answer) {
	a.trail.stale = true
	p.counters.Stale.Add(1)
}

func (p *Proxy) revalidate(r *request, block int64, stale *segcache.Object) {
	later := *r
	later.ctx, later.purpose, later.asker, later.noEncode = p.ctx, forSupport, nil, true
	if p.isRunning(r.fillKey(fromOrigin, block)) {
		return
	}
	p.inBackground(func() {
		if a, err := p.miss(&later, block, stale); err == nil {
			a.body.Close()
		}
	})
}

func (p *Proxy) isRunning(key fillKey) bool {
	p.fills.mu.Lock()
	defer p.fills.mu.Unlock()
	return p.fills.running[key] != nil
}

// observe tells the policy of a viewer's request. The later ranges of one
// segment are not further requests for it.
func (p *Proxy) observe(r *request, hit *segcache.Object, block int64, now time.Time) {
	if r.purpose != forViewer || r.ladder != nil && r.resumes() {
		return
	}
	var id uint64
	if hit != nil {
		id = hit.ID()
	} else {
		ids := r.ids(block)
		id = ids[min(1, len(ids)-1)] // under the latest Vary, if the site has any
	}
	p.policy.Observe(now, r.demand(id))
	if r.hints.ThroughputKbps > 0 && r.asker == nil && r.ladder != nil && r.ladder.Video {
		// Viewers behind one address get a few votes; invented ids cannot win more.
		viewer := segcache.ID(r.client, "") + segcache.ID(r.hints.Session, "")%votesPerAddress
		p.estimator.AddPlayer(now, viewer, float64(r.hints.ThroughputKbps))
	}
}

// resumes reports a range that does not begin at the start.
func (r *request) resumes() bool { return r.ranges > 0 && r.byteRange.First != 0 }
