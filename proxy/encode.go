package proxy

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/stats"
	"ravencache/segcache"
	"ravencache/transrate"
)

const (
	transratedFrom = "X-Transrated-From"
	maxInitSize    = 1 << 20
	// assumedDuration is used where a manifest states none.
	assumedDuration = 2 * time.Second
)

// higherRungs yields the request for the same segment in each rung above r's.
func (p *Proxy) higherRungs(r *request) iter.Seq2[int, *request] {
	return func(yield func(int, *request) bool) {
		for rung := r.segment.Rung + 1; rung < min(len(r.segment.Ladder.Rungs), maxRungs); rung++ {
			if key, aligned := r.segment.Sibling(rung); aligned && !yield(rung, p.derive(r, key, forSupport)) {
				return
			}
		}
	}
}

// localSources is the set of higher rungs that this viewer would get as hits.
func (p *Proxy) localSources(r *request) (rungs uint64) {
	for rung, sibling := range p.higherRungs(r) {
		if f := p.lookup(sibling, wholeObject, time.Now()); f.fresh && isSource(f.Head) {
			rungs |= 1 << rung
		}
	}
	return rungs
}

// isSource is false for an edge-made segment: quality is lost only once.
func isSource(h *segcache.Head) bool {
	return h.Status == http.StatusOK && !h.IsBlock() && h.Header[transratedFrom] == nil && h.Header["Content-Encoding"] == nil
}

// patience is how long an encode may take. Work ahead has a whole segment's time.
func (r *request) patience() time.Duration {
	duration := r.segment.Duration
	if duration <= 0 {
		duration = assumedDuration
	}
	wait := duration / 2
	if r.Transrate.MaxWait != nil {
		wait = r.Transrate.MaxWait.Std()
	}
	if r.purpose.keepsQuiet() {
		return max(wait, duration)
	}
	if deadline, ok := r.deadline(); ok { // the other half is for the origin, should the job fail
		return min(wait, deadline/2)
	}
	return wait
}

// deadline is when the player says that it will stall.
func (r *request) deadline() (time.Duration, bool) {
	if r.hints.HasDeadline {
		return r.hints.Deadline, true
	}
	return r.hints.Buffer, r.hints.HasBuffer
}

// pairID names what the engine leaves alone after failures.
func (r *request) pairID(source int) string { return fmt.Sprint(r.renditionID(), "<", source) }

func (r *request) renditionID() string {
	return fmt.Sprintf("%x/%d", r.segment.LadderID, r.segment.Rung)
}

// admits asks the engine whether a job would start now and end in time.
func (p *Proxy) admits(r *request, source int) error {
	switch {
	case r.Engine == nil:
		return transrate.Refusal{Reason: transrate.ReasonDisabled}
	case r.patience() <= 0:
		return transrate.Refusal{Reason: transrate.ReasonUrgent}
	}
	from, to := r.segment.Ladder.Rungs[source], r.segment.Ladder.Rungs[r.segment.Rung]
	return r.Engine.Admits(transrate.Shape{
		FromWidth: from.Width, FromHeight: from.Height, ToWidth: to.Width, ToHeight: to.Height,
		FrameRate: from.FrameRate, Duration: r.segment.Duration,
	}, r.patience())
}

// freeCPU is 0 unless the cheapest job for r would be admitted.
func (p *Proxy) freeCPU(r *request) float64 {
	if p.admits(r, r.segment.Rung+1) != nil {
		return 0
	}
	return max(r.Engine.Free(), 2*nominalCost)
}

// fetchTop gets the rung from which the policy "highest" makes all others.
func (p *Proxy) fetchTop(r *request) bool {
	top := min(len(r.segment.Ladder.Rungs), maxRungs) - 1
	if obstacle(r, top) != "" || p.admits(r, top) != nil {
		return false
	}
	key, _ := r.segment.Sibling(top)
	a, err := p.obtain(p.derive(r, key, forSupport), wholeObject)
	return err == nil && a.drain(r.ctx) == nil
}

var errTooSlow = transrate.Refusal{Reason: transrate.ReasonTooSlow, Detail: "not ready within the viewer's wait"}

// encode makes r's segment, or with a nil order joins the job that does. It
// returns nil when the viewer must be served another way.
func (p *Proxy) encode(r *request, order *encodeOrder) *answer {
	if r.purpose == forViewer && r.hints.Urgent || r.asked.NoTransform {
		return nil
	}
	impatient := *r
	var cancel context.CancelFunc
	impatient.ctx, cancel = context.WithTimeoutCause(r.ctx, r.patience(), errTooSlow)
	defer cancel()
	var produce producer
	if order != nil {
		produce = func(f *fill) error { return p.runEncoder(f, order) }
	}
	a, err := p.share(&impatient, fromEncoder, wholeObject, produce)
	if errors.Is(err, errAgain) { // the job has just ended
		if f := p.lookup(r, wholeObject, time.Now()); f.fresh {
			a, _ = p.open(f)
		}
	}
	var refused transrate.Refusal
	if errors.As(err, &refused) && r.purpose == forViewer {
		p.refused(r, refused.Reason)
	}
	return a
}

func (p *Proxy) runEncoder(f *fill, order *encodeOrder) error {
	r := *f.leader
	r.ctx = f.wanted
	if p.lookup(&r, wholeObject, time.Now()).fresh {
		return errAgain
	}
	if reason := obstacle(&r, order.rung); reason != "" {
		return transrate.Refusal{Reason: reason}
	}
	if err := p.admits(&r, order.rung); err != nil {
		p.policy.NoteTransrate(time.Now(), false)
		return err
	}
	job, source, err := p.gather(&r, order)
	if err != nil {
		return err
	}
	made, err := r.Engine.Run(r.ctx, job)
	reason := transrate.ReasonOf(err)
	p.policy.NoteTransrate(time.Now(), reason != transrate.ReasonBudget && reason != transrate.ReasonTooSlow)
	if err != nil {
		if r.ctx.Err() == nil && reason != transrate.ReasonBudget && p.quiet.Allow("transrate "+job.Rendition) {
			p.log.Info("not transrated; the origin serves it", zap.String("url", logging.Redact(r.target)), zap.Error(err))
		}
		return err
	}
	t := trail{route: stats.Transrate}
	if order.holder != p.name {
		t.route = stats.PeerSource
	}
	p.deliver(f, madeHead(&r, source, order.rung, made), t, made, p.keeperAtHome(&r))
	if r.purpose.keepsQuiet() {
		p.counters.MadeAhead.Add(1)
	}
	return nil
}

// gather fetches a job's inputs: the source from its holder, the inits by any route.
func (p *Proxy) gather(r *request, order *encodeOrder) (job transrate.Job, source *segcache.Head, err error) {
	from, to := r.segment.Ladder.Rungs[order.rung], r.segment.Ladder.Rungs[r.segment.Rung]
	job = transrate.Job{
		Bandwidth: to.Bandwidth, SourceFrameRate: from.FrameRate, TargetFrameRate: to.FrameRate,
		Rendition: r.pairID(order.rung), Wait: r.patience(),
	}
	if start, duration, timescale, exact := r.segment.MediaTime(); timescale > 0 {
		job.Start, job.Duration, job.ExactTimes = ticks(start, timescale), ticks(duration, timescale), exact
	}
	if source, job.Source, err = p.readSource(r, order); err != nil {
		return job, nil, err
	}
	if job.SourceInit, err = p.readInit(r, order.rung); err == nil {
		job.TargetInit, err = p.readInit(r, r.segment.Rung)
	}
	return job, source, err
}

func ticks(n uint64, timescale uint32) time.Duration {
	scale := uint64(timescale)
	return time.Duration(n/scale)*time.Second + time.Duration(n%scale*uint64(time.Second)/scale)
}

var errNoSource = transrate.Refusal{Reason: transrate.ReasonNoSource}

func (p *Proxy) readSource(r *request, order *encodeOrder) (*segcache.Head, []byte, error) {
	key, _ := r.segment.Sibling(order.rung)
	sibling := p.derive(r, key, forSupport)
	var a *answer
	var err error = errNoSource
	if f := p.lookup(sibling, wholeObject, time.Now()); f.fresh {
		a, err = p.open(f)
	} else if holder := p.cluster.Named(order.holder); holder != nil {
		a, err = p.viaPeer(sibling, wholeObject, holder, ask{mode: askCopy})
	}
	if err != nil {
		return nil, nil, errNoSource
	}
	body, err := a.readAll(r.ctx, int64(r.Cache.MaxObjectSize))
	switch {
	case err != nil || !isSource(a.Head):
		return nil, nil, errNoSource
	case httpcache.ResponseDirectives(a.Header).NoTransform:
		return nil, nil, transrate.Refusal{Reason: transrate.ReasonNoTransform}
	}
	return a.Head, body, nil
}

func (p *Proxy) readInit(r *request, rung int) ([]byte, error) {
	missing := transrate.Refusal{Reason: transrate.ReasonNoInit}
	key, ok := r.segment.InitKey(rung)
	if !ok {
		return nil, missing
	}
	a, err := p.obtain(p.derive(r, key, forSupport), wholeObject)
	if err != nil {
		return nil, missing
	}
	init, err := a.readAll(r.ctx, maxInitSize)
	if err != nil || a.Status != http.StatusOK || a.IsBlock() {
		return nil, missing
	}
	return init, nil
}

// madeHead gives an edge-made segment its source's terms, and a validator of
// its own, so that no resumed transfer can mix it with the origin's bytes.
func madeHead(r *request, source *segcache.Head, from int, body []byte) *segcache.Head {
	head := *source
	head.Key, head.SourceKey, head.Size = r.key, source.Key, int64(len(body))
	head.Header = source.Header.Clone()
	for _, name := range [...]string{
		"Last-Modified", "Content-Md5", "Digest", "Content-Digest", "Repr-Digest", "Content-Location", "Content-Disposition",
		"Cache-Status", "X-Goog-Hash", "X-Goog-Stored-Content-Length",
	} {
		delete(head.Header, name)
	}
	head.Header.Set("Etag", fmt.Sprintf(`"edge-%016x"`, xxhash.Sum64(body)))
	head.Header.Set(transratedFrom, r.segment.Ladder.Rungs[from].ID)
	return &head
}
