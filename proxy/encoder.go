package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/pairs"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

const transratedFrom = "X-Transrated-From"

var errTooSlow = transrate.Refusal{Reason: transrate.ReasonTooSlow, Detail: "not ready within the viewer's wait"}

// encoder makes a segment from a higher rung of it. A failure is counted by its reason, and
// gives gotNothing, so that the plan goes on.
type encoder struct {
	*node
	cache   *cache
	fills   *collapser
	inputs  *jobInputs
	student *student
	due     *memo.Table[time.Time] // when the running jobs are expected to end
	// onMissedChance hears of a viewer whose next segment could well be made, given more time.
	onMissedChance func(*request)
}

func newEncoder(f *filler, invalidator *invalidator) *encoder {
	inputs := &jobInputs{f.node, f.cache, f.peers, f}
	return &encoder{
		node: f.node, cache: f.cache, fills: f.fills, inputs: inputs, due: memo.New[time.Time](time.Minute, nil),
		student: &student{f.node, f.cache, inputs, invalidator, pairs.New()},
	}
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
	got, err := e.share(r, produce)
	var refused transrate.Refusal
	if errors.As(err, &refused) && r.purpose == peerproto.ForViewer {
		e.refused(r, refused.Reason)
	}
	return got
}

func (e *encoder) share(r *request, produce fill.Producer[outcome]) (outcome, error) {
	if due, running := e.due.Get(memo.Subject{Key: r.key}); running && time.Until(due) > r.harmlessWait() {
		return outcome{}, errTooSlow
	}
	ctx, cancel := context.WithTimeoutCause(r.ctx, r.patience(), errTooSlow)
	defer cancel()
	return e.fills.share(r.withContext(ctx), fill.Encoder, produce)
}

func (e *encoder) run(f *sharedFill, r *request, order encodeOrder) error {
	if reason := e.obstacle(r, order.rung); reason != "" {
		return transrate.Refusal{Reason: reason}
	}
	if err := admits(r, order.rung); err != nil {
		e.cache.policy.NoteTransrate(time.Now(), false)
		return err
	}
	subject := memo.Subject{Key: r.key}
	expect := func(within time.Duration) { e.due.Set(subject, time.Now().Add(within)) }
	expect(r.harmlessWait())
	defer e.due.Remove(subject)
	job, source, err := e.inputs.gather(r, order)
	if err != nil {
		return err
	}
	job.Started = expect
	made, err := e.runJob(r, order, job)
	if err != nil {
		return err
	}
	res := &response{Head: madeHead(r, source, order.rung, made), trail: trail{route: stats.Transrate}}
	if order.holder != e.name {
		res.trail.route = stats.PeerSource
	}
	keep := e.cache.keepFetched(r, res.Head)
	if e.cache.hasSource(r) { // a viewer who could not wait has fetched the origin's meanwhile
		keep = func(int64, io.WriterTo) {}
	}
	deliver(f, res, made, keep)
	if r.purpose.IsEarly() {
		e.counters.MadeAhead.Add(1)
	}
	return nil
}

func (e *encoder) runJob(r *request, order encodeOrder, job transrate.Job) (made []byte, err error) {
	var withdraw func()
	if job.Finding, withdraw, err = e.student.findingFor(r, order); err == nil {
		if made, err = r.Engine.Run(r.ctx, job); err != nil {
			withdraw()
		}
	}
	reason := transrate.ReasonOf(err)
	e.cache.policy.NoteTransrate(time.Now(), reason != transrate.ReasonBudget && reason != transrate.ReasonTooSlow)
	switch {
	case isMissedChance(reason) && (r.purpose == peerproto.ForViewer || reason == transrate.ReasonUnlearned):
		e.student.learnFrom(r, order, reason)
	case err != nil && !isMissedChance(reason) && r.ctx.Err() == nil && e.quiet.Allow("transrate "+job.Rendition):
		e.log.Info("not transrated; the origin serves it", zap.String("url", logging.Redact(r.target)), zap.Error(err))
	}
	return made, err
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
		q.Sources, q.FreeCPU = e.inputs.localSources(r), freeCPU(r)
	}
	return q
}

// countRefusal says why a viewer goes to the origin. source is the nearest higher rung
// that some node holds, or noRung.
func (e *encoder) countRefusal(r *request, source encodeOrder) {
	if r.purpose != peerproto.ForViewer || r.Engine == nil {
		return
	}
	if source.rung == noRung {
		// Of another playlist, this node may simply know nothing.
		if _, aligned := r.segment.Sibling(r.segment.Rung + 1); !aligned && r.ladder.Transratable && !r.isListed() {
			e.refused(r, transrate.ReasonUnaligned)
		}
		return
	}
	reason := e.obstacle(r, source.rung)
	if reason == "" {
		reason = cmp.Or(transrate.ReasonOf(admits(r, source.rung)), transrate.ReasonBudget)
		e.cache.policy.NoteTransrate(time.Now(), false)
	}
	if isMissedChance(reason) {
		e.student.learnFrom(r, source, reason)
	}
	e.refused(r, reason)
}

// isMissedChance reports a reason that concerns only this request, so that the rung's next
// segment may well be made.
func isMissedChance(reason transrate.Reason) bool {
	return slices.Contains([]transrate.Reason{transrate.ReasonBudget, transrate.ReasonTooSlow, transrate.ReasonUrgent, transrate.ReasonUnlearned}, reason)
}

func (e *encoder) refused(r *request, reason transrate.Reason) {
	e.counters.Refuse(string(reason))
	if isMissedChance(reason) {
		e.onMissedChance(r)
	}
}
