// Package transrate makes a segment of a lower H.264 rung from the same segment of a higher one.
//
// The player holds the origin's init segment and mixes our segments with the origin's, so a job goes like this:
// read both inits and the source; plan the target's times; pay the expected CPU cost from the budget; pipe the
// pictures through ffmpeg; rewrite the slice headers for the origin's parameter sets; write the fragment; read it
// back. Any doubt on the way is a Refusal, and the caller fetches the segment from the origin.
package transrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/transrate/internal/child"
)

const (
	defaultMemoryLimit = 2 << 30
	defaultJobTimeout  = 20 * time.Second
)

// Options configure an Engine.
type Options struct {
	// FFmpeg is the program to run. Empty means ffmpeg on PATH.
	FFmpeg string
	// Budget is the mean number of cores that jobs may use. Zero refuses every job.
	Budget float64
	// MemoryLimit is the bytes that one ffmpeg may allocate. Zero means 2 GiB.
	MemoryLimit int64
	// JobTimeout is when a running ffmpeg is killed. Zero means 20 s.
	JobTimeout time.Duration
	// Log gets a line when a rendition starts to rest. Nil is silent.
	Log *zap.Logger
}

// Job asks for one segment. The engine only reads its slices.
type Job struct {
	SourceInit, Source, TargetInit []byte
	// Bandwidth is the target rung's, in bit/s. Zero leaves only the limit of its level.
	Bandwidth int
	// SourceFrameRate and TargetFrameRate are the manifest's. Zero leaves it to the inits.
	SourceFrameRate, TargetFrameRate float64
	// Start and Duration are what the manifest says of the target segment, in media time:
	// Start includes presentationTimeOffset. A zero Duration skips the comparison with the source.
	Start, Duration time.Duration
	// ExactTimes says that they come from a timeline and must match to half a frame. Otherwise they are nominal.
	ExactTimes bool
	// Rendition names what to leave alone after failures. Empty never rests.
	Rendition string
	// Wait is as in Admits. It decides whether the job starts, and does not end it.
	Wait time.Duration
}

// Stats are an Engine's totals since New.
type Stats struct {
	// CPU is ffmpeg's user and system time in jobs that have ended, in whatever way.
	CPU     time.Duration
	Running int
	// Done counts segments made, and Failed the jobs that started ffmpeg and then failed, other than by cancellation.
	Done, Failed uint64
	Budget       float64
}

// Engine runs jobs within a CPU budget. It is safe for concurrent use.
type Engine struct {
	ffmpeg      string
	memoryLimit int64
	jobTimeout  time.Duration
	log         *zap.Logger

	closed context.Context
	close  context.CancelFunc
	jobs   sync.WaitGroup

	mu     sync.Mutex
	budget budget
	costs  costs
	rests  rests
	totals Stats
}

// New checks that ffmpeg works and measures its speed. ctx bounds only that; Close ends the Engine.
func New(ctx context.Context, o Options) (*Engine, error) {
	if o.MemoryLimit < 0 || o.JobTimeout < 0 {
		return nil, errors.New("ffmpeg's memory limit and timeout cannot be negative")
	}
	path, err := exec.LookPath(cmp.Or(o.FFmpeg, "ffmpeg"))
	if err != nil {
		return nil, fmt.Errorf("ffmpeg is missing: %w", err)
	}
	e := &Engine{
		ffmpeg:      path,
		memoryLimit: cmp.Or(o.MemoryLimit, defaultMemoryLimit),
		jobTimeout:  cmp.Or(o.JobTimeout, defaultJobTimeout),
		log:         cmp.Or(o.Log, zap.NewNop()),
		rests:       newRests(),
	}
	if e.costs, err = e.probe(ctx); err != nil {
		return nil, err
	}
	e.budget = newBudget(time.Now(), o.Budget)
	e.closed, e.close = context.WithCancel(context.Background())
	return e, nil
}

// Close kills the running jobs and waits for them. Later jobs are refused.
func (e *Engine) Close() {
	e.mu.Lock()
	e.close()
	e.mu.Unlock()
	e.jobs.Wait()
}

// SetBudget changes the budget. Running jobs go on.
func (e *Engine) SetBudget(cores float64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.budget.resize(time.Now(), cores)
}

// Free returns the cores of budget that neither running nor recent jobs have taken.
func (e *Engine) Free() float64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed.Err() != nil {
		return 0
	}
	return e.budget.free(time.Now())
}

// Stats returns the totals.
func (e *Engine) Stats() Stats {
	e.mu.Lock()
	defer e.mu.Unlock()
	stats := e.totals
	stats.Running, stats.Budget = e.budget.running, e.budget.cores
	return stats
}

// Resting says whether a rendition is being left alone, because it keeps failing or can never be matched.
func (e *Engine) Resting(rendition string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	_, resting := e.rests.resting(time.Now(), rendition)
	return resting
}

// Admits returns nil if such a job would start now and is expected to finish within wait. It reserves nothing.
// A wait of zero sets no limit.
func (e *Engine) Admits(s Shape, wait time.Duration) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	_, err := e.admit(time.Now(), s.workload(), wait)
	return err
}

// admit returns the expected CPU time. The caller holds mu.
func (e *Engine) admit(now time.Time, w workload, wait time.Duration) (time.Duration, error) {
	cpu, elapsed := e.costs.predict(now, w)
	limit := min(cmp.Or(wait, e.jobTimeout), e.jobTimeout)
	switch {
	case e.closed.Err() != nil:
		return 0, Refusal{ReasonCanceled, "the engine is closed"}
	case !e.budget.affords(now, cpu):
		return 0, Refusal{ReasonBudget, "the CPU budget is spent"}
	case elapsed > limit:
		return 0, refuse(ReasonTooSlow, "%v to %v would take %v, and %v is allowed", w.from, w.to, elapsed.Round(time.Millisecond), limit)
	}
	return cpu, nil
}

// Run returns the checked segment, or a Refusal. It never queues. Ending ctx kills ffmpeg at once,
// and the error then wraps ctx's too.
func (e *Engine) Run(ctx context.Context, job Job) ([]byte, error) {
	e.mu.Lock()
	cause, resting := e.rests.resting(time.Now(), job.Rendition)
	e.mu.Unlock()
	if resting {
		return nil, refuse(ReasonResting, "the rendition is left alone after %s", cause)
	}
	target, err := readTarget(job.TargetInit)
	if err != nil {
		// A damaged init may be fetched again. Any other fault of the target is there to stay.
		return nil, e.blame(job, err, ReasonOf(err) != ReasonMalformed && ReasonOf(err) != ReasonNoInit)
	}
	p, err := newPlan(job, target)
	if err != nil {
		return nil, e.blame(job, err, ReasonOf(err) == ReasonOpenGOP)
	}
	if ctx.Err() != nil {
		return nil, abandoned(ctx)
	}
	expected, err := e.reserve(p.workload(), job.Wait)
	if err != nil {
		return nil, err
	}
	defer e.jobs.Done()

	began := time.Now()
	segment, cpu, err := e.execute(ctx, p)
	interrupted := err != nil && (ctx.Err() != nil || e.closed.Err() != nil)

	e.mu.Lock()
	now := time.Now()
	e.budget.finish(now, expected, cpu)
	e.totals.CPU += cpu
	// A job that was cut short still shows that it costs at least this much.
	if err == nil || cpu > expected {
		e.costs.learn(now, p.workload(), cpu, now.Sub(began))
	}
	if err == nil {
		e.totals.Done++
		e.rests.succeed(now, job.Rendition)
	} else if !interrupted {
		e.totals.Failed++
	}
	e.mu.Unlock()

	switch {
	case interrupted:
		return nil, abandoned(ctx)
	case err != nil:
		return nil, e.blame(job, err, false)
	}
	return segment, nil
}

func (e *Engine) reserve(w workload, wait time.Duration) (time.Duration, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Now()
	expected, err := e.admit(now, w, wait)
	if err == nil {
		e.budget.start(now, expected)
		e.jobs.Add(1)
	}
	return expected, err
}

func (e *Engine) execute(ctx context.Context, p *plan) (segment []byte, cpu time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, e.jobTimeout)
	defer cancel()
	defer context.AfterFunc(e.closed, cancel)()

	// The encoder's own headers and SEI come on top of the pictures.
	const encoderOverhead = 64 << 10
	result, err := e.command(p.encoding().args(), p.stream, 2*p.allowance+encoderOverhead).Run(ctx)
	switch {
	case err == nil:
		segment, err = p.assemble(result.Output)
	case ctx.Err() != nil:
		err = refuse(ReasonTimeout, "ffmpeg was killed after %v", e.jobTimeout)
	case errors.Is(err, child.ErrTooMuchOutput):
		err = refuse(ReasonOverBandwidth, "ffmpeg wrote over twice the %d bytes that the rung allows", p.allowance)
	default:
		err = refuse(ReasonFFmpegFailed, "%v", err)
	}
	return segment, result.CPU, err
}

func (e *Engine) command(args []string, input []byte, maxOutput int) child.Command {
	return child.Command{Path: e.ffmpeg, Args: args, Input: input, MaxOutput: maxOutput, MemoryLimit: e.memoryLimit}
}

// blame counts err against the job's rendition, and returns it.
func (e *Engine) blame(job Job, err error, hopeless bool) error {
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
