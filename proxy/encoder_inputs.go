package proxy

import (
	"context"
	"net/http"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

const maxInitSize = 1 << 20

var (
	errNoSource = transrate.Refusal{Reason: transrate.ReasonNoSource}
	errNoInit   = transrate.Refusal{Reason: transrate.ReasonNoInit}
)

// localSources is the set of higher rungs that this viewer would get as hits.
func (e *encoder) localSources(r *request) (rungs uint64) {
	for rung, sibling := range r.higherRungs() {
		if stored := e.cache.lookup(sibling, time.Now()); stored.fresh && isSource(stored.Head) {
			rungs |= 1 << rung
		}
	}
	return rungs
}

func (r *request) sibling(rung int) *request {
	key, _ := r.segment.Sibling(rung)
	return r.derive(key, peerproto.ForSupport)
}

// fetchSource brings a higher rung of r's segment into the store.
func (e *encoder) fetchSource(r *request, rung int) {
	if got, _ := e.inputs.get(r.sibling(rung)); got.kind == gotResponse {
		_, _ = body.Drain(r.ctx, got.response.body, got.response.Size)
	}
}

// gather reads a job's inputs: the source from its holder, the inits by any route.
func (e *encoder) gather(r *request, order encodeOrder) (job transrate.Job, source *segcache.Head, err error) {
	from, to := r.segment.Ladder.Rungs[order.rung], r.segment.Ladder.Rungs[r.segment.Rung]
	job = transrate.Job{
		Bandwidth: to.Bandwidth, SourceFrameRate: from.FrameRate, TargetFrameRate: to.FrameRate,
		Rendition: r.pairID(order.rung), Wait: r.patience(),
	}
	if start, duration, timescale, exact := r.segment.MediaTime(); timescale > 0 {
		job.Start, job.Duration, job.ExactTimes = ticks(start, timescale), ticks(duration, timescale), exact
	}
	if source, job.Source, err = e.readSource(r.sibling(order.rung), order.holder); err != nil {
		return job, nil, err
	}
	if job.SourceInit, err = e.readInit(r, order.rung); err == nil {
		job.TargetInit, err = e.readInit(r, r.segment.Rung)
	}
	return job, source, err
}

func ticks(n uint64, timescale uint32) time.Duration {
	scale := uint64(timescale)
	return time.Duration(n/scale)*time.Second + time.Duration(n%scale*uint64(time.Second)/scale)
}

func (e *encoder) readSource(r *request, holder string) (*segcache.Head, []byte, error) {
	source := e.openSource(r, holder)
	if source == nil {
		return nil, nil, errNoSource
	}
	data, err := body.ReadAll(r.ctx, source.body, source.Size, int64(r.Cache.MaxObjectSize))
	switch {
	case err != nil || !isSource(source.Head):
		return nil, nil, errNoSource
	case httpcache.ResponseDirectives(source.Header).NoTransform:
		return nil, nil, transrate.Refusal{Reason: transrate.ReasonNoTransform}
	}
	return source.Head, data, nil
}

func (e *encoder) openSource(r *request, holder string) *response {
	if hit := e.cache.openFresh(e.cache.lookup(r, time.Now())); hit != nil {
		return hit
	}
	got, _ := e.peers.ask(r, holder, peerproto.Request{Mode: peerproto.CopyOnly})
	return got.response
}

func (e *encoder) readInit(r *request, rung int) ([]byte, error) {
	key, ok := r.segment.InitKey(rung)
	if !ok {
		return nil, errNoInit
	}
	// This node may be cut off from the origin, and the viewer's node not. The fetch goes on.
	ctx, cancel := context.WithTimeout(r.ctx, e.reach.patience(r.Cluster.PeerTimeout.Std(), 0))
	defer cancel()
	got, _ := e.inputs.get(r.derive(key, peerproto.ForSupport).withContext(ctx))
	if got.kind != gotResponse {
		return nil, errNoInit
	}
	res := got.response
	init, err := body.ReadAll(ctx, res.body, res.Size, maxInitSize)
	if err != nil || res.Status != http.StatusOK || res.IsBlock() {
		return nil, errNoInit
	}
	return init, nil
}
