package proxy

import (
	"context"
	"errors"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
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
	if r.asker != nil {
		r.asker.keepAlive()
	}
	return f.carryOut(r, stored, makePlan(f.survey(r, stored)))
}

// carryOut takes a plan's steps, and falls back on the stale copy if they fail.
func (f *filler) carryOut(r *request, stored found, p plan) (outcome, error) {
	waiting := r
	if p.stale == staleIfSlow {
		ctx, cancel := context.WithTimeoutCause(r.ctx, stalePatience, errImpatience)
		defer cancel()
		waiting = r.withContext(ctx)
	}
	got, err := f.takeSteps(waiting, stored, p.steps)
	if originFailed(got.response, err) && p.stale != noStale && r.ctx.Err() == nil {
		return f.serveStale(r, stored, got.response)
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

// takeSteps stops at the first step that comes to something. A peer or an encoder
// that fails comes to nothing; an error is final.
func (f *filler) takeSteps(r *request, stored found, steps []step) (outcome, error) {
	for len(steps) > 0 {
		next := steps[0]
		steps = steps[1:]
		got, err := f.take(r, stored, next)
		switch {
		case err != nil:
			return outcome{}, err
		case got.kind == encodeAtAsker && r.asker == nil:
			if !next.noEncode {
				steps = append(afterEncodeOrder(got.order, next.node), steps...)
			}
		case got.kind != gotNothing:
			return got, nil
		case r.ctx.Err() != nil:
			return outcome{}, context.Cause(r.ctx)
		}
	}
	return outcome{}, nil
}

// take runs one step. Each that moves a body does so as a fill, which other requests
// for the same object join (collapse.go).
func (f *filler) take(r *request, stored found, s step) (outcome, error) {
	if s.noEncode {
		r = r.withoutEncoding()
	}
	switch s.action {
	case refuseMiss:
		return outcome{}, errNotCached
	case relayRequest:
		return outcome{kind: mustRelay}, nil
	case fetchHead:
		return f.origin.head(r)
	case joinEncoder:
		return f.encoder.join(r, stored), nil
	case askHolder:
		return f.peers.ask(r, s.node, peerproto.Request{Mode: peerproto.CopyOnly})
	case askHome:
		return f.peers.ask(r, s.node, f.encoder.offer(r))
	case askEncoder:
		return f.peers.ask(r, s.node, peerproto.Request{Mode: peerproto.Encode, SourceRung: s.rung})
	case fetchTopRung:
		f.encoder.fetchSource(r, s.rung)
	case encodeHere:
		return f.encoder.encode(r, stored, encodeOrder{rung: s.rung, holder: s.node}), nil
	case orderEncode:
		for variant := range r.variants(wholeObject) { // the catalog will show it only later
			f.cluster.Expect(segcache.ID(r.key, variant), r.asker.name)
		}
		return outcome{kind: encodeAtAsker, order: encodeOrder{rung: s.rung, holder: s.node}}, nil
	case countRefusal:
		f.encoder.countRefusal(r, s.rung)
	case fetchFromOrigin:
		return f.origin.fetch(r, stored)
	}
	return outcome{}, nil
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
		got, _ := f.takeSteps(later, stored, makePlan(f.survey(later, stored)).steps)
		got.response.discard()
	})
}
