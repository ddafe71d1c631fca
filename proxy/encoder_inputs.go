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

// jobInputs gets what a job or a study reads.
type jobInputs struct {
	*node
	cache    *cache
	peers    *peerClient
	anyRoute getter
}

// getter gets an object by any route.
type getter interface {
	get(r *request) (outcome, error)
}

// hasSource reports that r would be a hit, with the origin's own bytes.
func (c *cache) hasSource(r *request) bool {
	stored := c.lookup(r, time.Now())
	return stored.fresh && isSource(stored.Head)
}

// localSources is the set of higher rungs that this viewer would get as hits.
func (in *jobInputs) localSources(r *request) (rungs uint64) {
	for rung, sibling := range r.higherRungs() {
		if in.cache.hasSource(sibling) {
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
func (in *jobInputs) fetchSource(r *request, rung int) {
	if got, _ := in.anyRoute.get(r.sibling(rung)); got.kind == gotResponse {
		_, _ = body.Drain(r.ctx, got.response.body, got.response.Size)
	}
}

// gather reads a job's inputs: the source from its holder, the inits by any route.
func (in *jobInputs) gather(r *request, order encodeOrder) (job transrate.Job, source *segcache.Head, err error) {
	if _, aligned := r.segment.Sibling(order.rung); !aligned {
		return job, nil, errNoSource
	}
	job = describeJob(r, order.rung)
	if source, job.Source, err = in.readSource(r.sibling(order.rung), order.holder); err != nil {
		return job, nil, err
	}
	if _, hasInit := r.segment.InitKey(r.segment.Rung); job.Listed && !hasInit { // MPEG-TS
		job.Before, job.After = in.readNeighbour(r, r.segment.Previous), in.readNeighbour(r, r.segment.Next)
		return job, source, nil
	}
	if job.SourceInit, err = in.readInit(r, order.rung); err == nil {
		job.TargetInit, err = in.readInit(r, r.segment.Rung)
	}
	return job, source, err
}

// describeJob gives a job what the manifest says.
func describeJob(r *request, source int) transrate.Job {
	s := &r.segment
	from, to := s.Ladder.Rungs[source], s.Ladder.Rungs[s.Rung]
	job := transrate.Job{
		Bandwidth: to.Bandwidth, SourceBandwidth: from.Bandwidth, SourceFrameRate: from.FrameRate, TargetFrameRate: to.FrameRate,
		Last: !s.Ladder.Live && s.Position == int64(s.Ladder.Segments-1), Rendition: r.pairID(source), Wait: r.harmlessWait(),
	}
	if job.Sequence, job.Listed = s.Sequence(); job.Listed {
		job.Start, job.Duration, job.ExactTimes = s.Start, s.Duration, !s.Estimated
	} else if start, duration, timescale, exact := s.MediaTime(); timescale > 0 {
		job.Start, job.Duration, job.ExactTimes = ticks(start, timescale), ticks(duration, timescale), exact
	}
	return job
}

// readNeighbour is nil unless this node has the segment.
func (in *jobInputs) readNeighbour(r *request, keyOf func() (string, bool)) []byte {
	key, ok := keyOf()
	if !ok {
		return nil
	}
	hit := in.cache.openFresh(in.cache.lookup(r.derive(key, peerproto.ForSupport), time.Now()))
	if hit == nil {
		return nil
	}
	data, _ := body.ReadAll(r.ctx, hit.body, hit.Size, int64(r.Cache.MaxObjectSize))
	return data
}

func ticks(n uint64, timescale uint32) time.Duration {
	scale := uint64(timescale)
	return time.Duration(n/scale)*time.Second + time.Duration(n%scale*uint64(time.Second)/scale)
}

func (in *jobInputs) readSource(r *request, holder string) (*segcache.Head, []byte, error) {
	source := in.openSource(r, holder)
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

func (in *jobInputs) openSource(r *request, holder string) *response {
	if hit := in.cache.openFresh(in.cache.lookup(r, time.Now())); hit != nil {
		return hit
	}
	got, _ := in.peers.ask(r, holder, peerproto.Request{Mode: peerproto.CopyOnly})
	return got.response
}

func (in *jobInputs) readInit(r *request, rung int) ([]byte, error) {
	key, ok := r.segment.InitKey(rung)
	if !ok {
		return nil, errNoInit
	}
	// This node may be cut off from the origin, and the viewer's node not. The fetch goes on.
	ctx, cancel := context.WithTimeout(r.ctx, in.reach.patience(r.Cluster.PeerTimeout.Std(), 0))
	defer cancel()
	got, _ := in.anyRoute.get(r.derive(key, peerproto.ForSupport).withContext(ctx))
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
