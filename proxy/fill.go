package proxy

import (
	"context"
	"errors"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/peerproto"
)

// stalePatience is how long a slow origin is waited for under staleIfSlow. The
// fetch goes on.
const stalePatience = 2 * time.Second

var errImpatience = errors.New("the origin is slow")

// filler gets what a request wants: from the store, or by the steps of a plan.
type filler struct {
	*node
	cache *cache
	fills *collapser
	files *largeFiles

	origin  *fetcher
	peers   *peerClient
	encoder *encoder
	arbiter *arbiter
}

// get is the lookup and obtain, for a request that no client sent as it stands.
func (f *filler) get(r *request) (outcome, error) {
	stored := f.cache.lookup(r, time.Now())
	f.cache.observe(r, stored)
	return f.obtain(r, stored)
}

// obtain goes on from a lookup.
func (f *filler) obtain(r *request, stored found) (outcome, error) {
	if stored.Object != nil && stored.IsBlock() {
		r = r.withBlock(stored.Offset)
	}
	if stored.fresh || stored.Object != nil && stored.ServesWhileRevalidating(stored.at, &r.asked) {
		hit, err := f.cache.open(stored)
		if err == nil {
			if !stored.fresh {
				f.markStale(hit)
				f.revalidate(r, stored)
			}
			return responded(hit), nil
		}
		stored = found{at: stored.at}
	}
	return f.carryOut(r, stored, f.plan(r, stored))
}

func (f *filler) plan(r *request, stored found) plan {
	s := f.survey(r, stored)
	p := makePlan(s)
	if s.hasPeers && s.home == "" && s.mode == peerproto.AnyRoute && !s.originOnly {
		p.advice = f.arbiter.advise(r, stored, s.sources())
	}
	return p
}

// carryOut takes a plan's steps, and falls back on the stale copy if they fail.
func (f *filler) carryOut(r *request, stored found, p plan) (outcome, error) {
	waiting := r
	if p.stale == staleIfSlow {
		ctx, cancel := context.WithTimeoutCause(r.ctx, stalePatience, errImpatience)
		defer cancel()
		waiting = r.withContext(ctx)
	}
	got, err := f.takeSteps(waiting, stored, p)
	if originFailed(got.response, err) && r.ctx.Err() == nil {
		if p.stale != noStale {
			return f.serveStale(r, stored, got.response)
		}
		if rescued := f.peers.rescue(r); rescued != nil {
			got.response.discard()
			got, err = responded(rescued), nil
		}
	}
	if got.kind == mustRelay && p.steps[0].action != relayRequest {
		f.files.noteResistsBlocks(r)
	}
	if got.kind == gotResponse && !got.response.trail.route.IsLocal() {
		got.response.trail.forwarded = reasonToForward(stored)
	}
	return got, err
}

func originFailed(res *response, err error) bool {
	return err != nil || res != nil && httpcache.IsServerError(res.Status)
}

// reasonToForward is the fwd parameter of RFC 9211.
func reasonToForward(stored found) string {
	switch {
	case stored.Object == nil:
		return "uri-miss"
	case stored.Age(stored.at) < stored.Lifetime:
		return "request"
	}
	return "stale"
}

// serveStale stands in for the origin's error response, or with nil for its silence.
func (f *filler) serveStale(r *request, stored found, failure *response) (outcome, error) {
	failure.discard()
	if !f.cache.store.Banned(stored.Head) { // a purge may have come during the wait
		if stale, err := f.cache.open(stored); err == nil {
			f.markStale(stale)
			stale.trail.forwarded = "stale"
			if failure != nil {
				stale.trail.originStatus = failure.Status
			}
			return responded(stale), nil
		}
	}
	return f.obtain(r, found{at: stored.at})
}

func (f *filler) markStale(res *response) {
	res.trail.stale = true
	f.counters.Stale.Add(1)
}

// revalidate replaces a stale copy that is being served meanwhile (RFC 5861 section 3).
func (f *filler) revalidate(r *request, stored found) {
	later := r.onOwnBehalf(peerproto.ForSupport).withContext(f.tasks.Context())
	if r.asked.NoStore || f.fills.isRunning(later, fill.Origin) {
		return
	}
	f.inBackground(func() {
		got, _ := f.takeSteps(later, stored, f.plan(later, stored))
		got.response.discard()
	})
}
