// Package transrate makes a segment of a lower H.264 or HEVC rung from the same segment of a higher one.
//
// The player mixes our segments with the origin's, under the origin's parameter sets. Study compares one of the
// origin's own segments with its source, once for each pair of rungs. A job then goes like this: read the source; plan
// the target's times and size; pay the expected CPU cost from the budget; pipe the pictures through ffmpeg; make the
// slices fit the origin's sets; write the segment; read it back. Any doubt on the way is a Refusal, and the caller
// fetches the segment from the origin.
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

	studying chan struct{} // has room for one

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
		studying:    make(chan struct{}, 1),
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
	return e.admit(time.Now(), s.workload(), wait)
}

var errClosed = Refusal{ReasonCanceled, "the engine is closed"}

// limit is the time allowed to a job.
func (e *Engine) limit(wait time.Duration) time.Duration {
	return min(cmp.Or(wait, e.jobTimeout), e.jobTimeout)
}

// admit is for a caller that holds mu.
func (e *Engine) admit(now time.Time, w workload, wait time.Duration) error {
	cpu, elapsed := e.costs.predict(now, w)
	limit := e.limit(wait)
	switch {
	case e.closed.Err() != nil:
		return errClosed
	case !e.budget.affords(now, cpu):
		return Refusal{ReasonBudget, "the CPU budget is spent"}
	case elapsed > limit:
		return refuse(ReasonTooSlow, "%v to %v would take %v, and %v is allowed", w.from, w.to, elapsed.Round(time.Millisecond), limit)
	}
	return nil
}

func (e *Engine) command(args []string, input []byte, maxOutput int) child.Command {
	return child.Command{Path: e.ffmpeg, Args: args, Input: input, MaxOutput: maxOutput, MemoryLimit: e.memoryLimit}
}
