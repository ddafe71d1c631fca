package transrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/transrate/internal/child"
)

// Run returns the checked segment, or a Refusal. It never queues. Ending ctx kills ffmpeg at once,
// and the error then wraps ctx's too.
func (e *Engine) Run(ctx context.Context, job Job) ([]byte, error) {
	p, err := e.prepare(job)
	if err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, abandoned(ctx)
	}
	admitted, err := e.reserve(p.workload(), job.Wait)
	if err != nil {
		return nil, err
	}
	defer e.jobs.Done()
	if job.Started != nil {
		job.Started(admitted.elapsed)
	}

	segment, cpu, err := e.execute(ctx, p, admitted.thorough)
	interrupted := err != nil && (ctx.Err() != nil || e.closed.Err() != nil)
	e.settle(job, admitted, cpu, err == nil, interrupted)
	switch {
	case interrupted:
		return nil, abandoned(ctx)
	case err != nil:
		// Either says that this ffmpeg cannot make what the target needs.
		return nil, e.blame(job, err, ReasonOf(err) == ReasonParameterSets || ReasonOf(err) == ReasonCodec)
	}
	return segment, nil
}

// prepare does all that needs no ffmpeg.
func (e *Engine) prepare(job Job) (*plan, error) {
	e.mu.Lock()
	cause, resting := e.rests.resting(time.Now(), job.Rendition)
	e.mu.Unlock()
	if resting {
		return nil, refuse(ReasonResting, "the rendition is left alone after %s", cause)
	}
	if err := job.Finding.Err(); err != nil {
		return nil, err
	}
	target, err := readTarget(containerOf(job), job.TargetInit, job.Finding)
	if err != nil {
		// A damaged init may be fetched again. Any other fault of the target is there to stay.
		return nil, e.blame(job, err, ReasonOf(err) != ReasonMalformed && ReasonOf(err) != ReasonNoInit)
	}
	p, err := newPlan(job, target)
	if err != nil {
		return nil, e.blame(job, err, ReasonOf(err) == ReasonOpenGOP)
	}
	return p, nil
}

// admission is a job's place in the budget, and what is expected of it.
type admission struct {
	workload
	cpu, elapsed time.Duration
	began        time.Time
}

// reserve admits a job at its least cost, and lets it be thorough if CPU and time are to spare.
func (e *Engine) reserve(w workload, wait time.Duration) (admission, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	a := admission{workload: w, began: time.Now()}
	if err := e.admit(a.began, w, wait); err != nil {
		return a, err
	}
	a.thorough = true
	if a.cpu, a.elapsed = e.costs.predict(a.began, a.workload); !e.budget.canSpare(a.began, a.cpu) || a.elapsed > e.limit(wait)/2 {
		a.thorough = false
		a.cpu, a.elapsed = e.costs.predict(a.began, a.workload)
	}
	e.budget.start(a.began, a.cpu)
	e.jobs.Add(1)
	return a, nil
}

func (e *Engine) settle(job Job, a admission, cpu time.Duration, made, interrupted bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Now()
	e.budget.finish(now, a.cpu, cpu)
	e.totals.CPU += cpu
	// A job that was cut short still shows that it costs at least this much.
	if made || cpu > a.cpu {
		e.costs.learn(now, a.workload, cpu, now.Sub(a.began))
	}
	if made {
		e.totals.Done++
		e.rests.succeed(now, job.Rendition)
	} else if !interrupted {
		e.totals.Failed++
	}
}

func (e *Engine) execute(ctx context.Context, p *plan, thorough bool) (segment []byte, cpu time.Duration, err error) {
	// The encoder's own headers and SEI come on top of the pictures.
	const encoderOverhead = 64 << 10
	result, err := e.filter(ctx, p.conversion(thorough).args(), p.source.stream, 2*p.allowance+encoderOverhead)
	if err == nil {
		segment, err = p.assemble(result.Output)
	}
	return segment, result.CPU, err
}

// filter runs ffmpeg until the job's timeout at most. Its error is a Refusal.
func (e *Engine) filter(ctx context.Context, args []string, input []byte, maxOutput int) (child.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, e.jobTimeout)
	defer cancel()
	defer context.AfterFunc(e.closed, cancel)()
	result, err := e.command(args, input, maxOutput).Run(ctx)
	switch {
	case err == nil:
	case ctx.Err() != nil:
		err = refuse(ReasonTimeout, "ffmpeg was killed after %v", e.jobTimeout)
	case errors.Is(err, child.ErrTooMuchOutput):
		err = refuse(ReasonOverBandwidth, "ffmpeg wrote over %d bytes, which is twice what the rung allows", maxOutput)
	case strings.Contains(err.Error(), "x265-params") || strings.Contains(err.Error(), "Unknown encoder"):
		err = refuse(ReasonCodec, "this ffmpeg lacks libx265: %v", err)
	default:
		err = refuse(ReasonFFmpegFailed, "%v", err)
	}
	return result, err
}

// blame counts err against the job's rendition, and returns it.
func (e *Engine) blame(job Job, err error, hopeless bool) error {
	if ReasonOf(err) == ReasonUnlearned { // an example will mend that
		return err
	}
	e.mu.Lock()
	rest := e.rests.fail(time.Now(), job.Rendition, ReasonOf(err), hopeless)
	e.mu.Unlock()
	if rest > 0 {
		// The rendition's name is left out: it may hold a viewer's token.
		e.log.Info("a rendition will come from the origin for a while", zap.Duration("rest", rest), zap.Error(err))
	}
	return err
}

func abandoned(ctx context.Context) error {
	reason := ReasonCanceled
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		reason = ReasonTimeout
	}
	return fmt.Errorf("%w: %w", Refusal{Reason: reason}, cmp.Or(ctx.Err(), context.Canceled))
}
