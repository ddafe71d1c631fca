package proxy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

const transratedFrom = "X-Transrated-From"

var errTooSlow = transrate.Refusal{Reason: transrate.ReasonTooSlow, Detail: "not ready within the viewer's wait"}

// encoder makes a segment from a higher rung of it. Whatever goes wrong comes to
// nothing, and is counted by its reason.
type encoder struct {
	*node
	cache  *cache
	fills  *collapser
	peers  *peerClient
	inputs getter
	// onBusy hears of a viewer who found only the CPU missing.
	onBusy func(*request)
}

// getter gets an object by any route.
type getter interface {
	get(r *request) (outcome, error)
}

// encode makes r's segment, or waits for the job that does.
func (e *encoder) encode(r *request, stored found, order encodeOrder) outcome {
	return e.await(r, func(f *sharedFill) error {
		if e.fills.announceStored(f, e.fills.recheck(r, stored)) {
			return nil
		}
		defer e.waits.Begin(r.key)()
		return e.run(f, r.withContext(f.Wanted()), order)
	})
}

// join waits for a job that is running, or takes what one has just stored.
func (e *encoder) join(r *request, stored found) outcome {
	if !r.mayEncode() {
		return outcome{}
	}
	if got := e.await(r, nil); got.kind == gotResponse {
		return got
	}
	if hit := e.cache.openFresh(e.fills.recheck(r, stored)); hit != nil {
		return responded(hit)
	}
	return outcome{}
}

func (e *encoder) await(r *request, produce fill.Producer[outcome]) outcome {
	if r.isUrgent() || r.asked.NoTransform {
		return outcome{}
	}
	ctx, cancel := context.WithTimeoutCause(r.ctx, r.patience(), errTooSlow)
	defer cancel()
	got, err := e.fills.share(r.withContext(ctx), fill.Encoder, produce)
	var refused transrate.Refusal
	if errors.As(err, &refused) && r.purpose == peerproto.ForViewer {
		e.refused(r, refused.Reason)
	}
	return got
}

func (e *encoder) run(f *sharedFill, r *request, order encodeOrder) error {
	if reason := obstacle(r, order.rung); reason != "" {
		return transrate.Refusal{Reason: reason}
	}
	if err := admits(r, order.rung); err != nil {
		e.cache.policy.NoteTransrate(time.Now(), false)
		return err
	}
	job, source, err := e.gather(r, order)
	if err != nil {
		return err
	}
	made, err := r.Engine.Run(r.ctx, job)
	reason := transrate.ReasonOf(err)
	e.cache.policy.NoteTransrate(time.Now(), reason != transrate.ReasonBudget && reason != transrate.ReasonTooSlow)
	if err != nil {
		if r.ctx.Err() == nil && reason != transrate.ReasonBudget && e.quiet.Allow("transrate "+job.Rendition) {
			e.log.Info("not transrated; the origin serves it", zap.String("url", logging.Redact(r.target)), zap.Error(err))
		}
		return err
	}
	res := &response{Head: madeHead(r, source, order.rung, made), trail: trail{route: stats.Transrate}}
	if order.holder != e.name {
		res.trail.route = stats.PeerSource
	}
	deliver(f, res, made, e.cache.keepFetched(r, res.Head))
	if r.purpose.IsEarly() {
		e.counters.MadeAhead.Add(1)
	}
	return nil
}

// madeHead gives an edge-made segment its source's terms, and a validator of
// its own, so that no resumed transfer can mix it with the origin's bytes.
func madeHead(r *request, source *segcache.Head, from int, made []byte) *segcache.Head {
	head := *source
	head.Key, head.SourceKey, head.Size = r.key, source.Key, int64(len(made))
	head.Header = source.Header.Clone()
	httpcache.DropDigests(head.Header)
	for _, name := range [...]string{"Last-Modified", "Content-Location", "Content-Disposition", "Cache-Status"} {
		delete(head.Header, name)
	}
	head.Header.Set("Etag", fmt.Sprintf(`"edge-%016x"`, xxhash.Sum64(made)))
	head.Header.Set(transratedFrom, r.segment.Ladder.Rungs[from].ID)
	return &head
}

// offer tells the home what this node could do for its own viewer.
func (e *encoder) offer(r *request) peerproto.Request {
	q := peerproto.Request{Mode: peerproto.AnyRoute}
	if r.mayEncode() {
		q.Sources, q.FreeCPU = e.localSources(r), freeCPU(r)
	}
	return q
}

// countRefusal says why a viewer goes to the origin. source is the nearest higher rung
// that some node holds, or noRung.
func (e *encoder) countRefusal(r *request, source int) {
	if r.purpose != peerproto.ForViewer || r.Engine == nil {
		return
	}
	if source == noRung {
		if _, aligned := r.segment.Sibling(r.segment.Rung + 1); !aligned && r.ladder.Transratable {
			e.refused(r, transrate.ReasonUnaligned)
		}
		return
	}
	reason := obstacle(r, source)
	if reason == "" {
		if reason = transrate.ReasonOf(admits(r, source)); reason == "" {
			reason = transrate.ReasonBudget
		}
		e.cache.policy.NoteTransrate(time.Now(), false)
	}
	e.refused(r, reason)
}

func (e *encoder) refused(r *request, reason transrate.Reason) {
	e.counters.Refuse(string(reason))
	if reason == transrate.ReasonBudget {
		e.onBusy(r)
	}
}
