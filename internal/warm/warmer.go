// Package warm fetches titles before viewers ask for them: the segments and
// rungs with the most expected demand first, within a byte budget and a rate.
package warm

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/titles"
	"ravencache/proxy"
	"ravencache/raven"
)

const (
	maxManifests = 100_000
	maxOpenJobs  = 16
	jobsKept     = 64
	errorsKept   = 20
)

// Options are the parts of a node that warming uses.
type Options struct {
	Proxy    *proxy.Proxy
	Titles   *titles.Library
	Policy   *raven.Cache
	Log      *zap.Logger
	Settings func() *proxy.Settings
	Nodes    func() []Node // this one first
}

// Node is a member of the cluster that can be warmed.
type Node struct {
	Name string
	raven.Cell
}

// Warmer runs one job at a time.
type Warmer struct {
	Options
	mu   sync.Mutex
	jobs []*job
	last int
	wake chan struct{}
}

type job struct {
	api.WarmJob // guarded by Warmer.mu
	request     api.WarmRequest
	ends        time.Time // zero without a window
	cancel      context.CancelFunc
}

func (j *job) open() bool { return j.State == api.WarmWaiting || j.State == api.WarmRunning }

func (j *job) snapshot() api.WarmJob {
	s := j.WarmJob
	s.Errors = append([]string{}, s.Errors...)
	return s
}

// New makes a warmer; Run does its work.
func New(o Options) *Warmer { return &Warmer{Options: o, wake: make(chan struct{}, 1)} }

// Submit queues a job.
func (w *Warmer) Submit(r api.WarmRequest) (api.WarmJob, error) {
	if err := w.check(r); err != nil {
		return api.WarmJob{}, err
	}
	j := &job{request: r, WarmJob: api.WarmJob{State: api.WarmWaiting, Starts: time.Now()}}
	if r.Window != "" {
		window, err := config.ParseWindow(r.Window)
		if err != nil {
			return api.WarmJob{}, err
		}
		j.Starts, j.ends = window.Next(time.Now())
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	open := slices.DeleteFunc(slices.Clone(w.jobs), func(j *job) bool { return !j.open() })
	if len(open) >= maxOpenJobs {
		return api.WarmJob{}, fmt.Errorf("%d jobs are waiting already", maxOpenJobs)
	}
	if len(w.jobs) >= jobsKept {
		oldest := slices.IndexFunc(w.jobs, func(j *job) bool { return !j.open() })
		w.jobs = slices.Delete(w.jobs, oldest, oldest+1)
	}
	w.last++
	j.ID, w.jobs = w.last, append(w.jobs, j)
	select {
	case w.wake <- struct{}{}:
	default:
	}
	return j.snapshot(), nil
}

func (w *Warmer) check(r api.WarmRequest) error {
	switch {
	case len(r.Manifests) == 0 || len(r.Manifests) > maxManifests:
		return fmt.Errorf(`"manifests" must list 1 to %d paths or URLs`, maxManifests)
	case len(r.Weights) != 0 && len(r.Weights) != len(r.Manifests):
		return errors.New(`"weights" must have one number for each manifest`)
	case slices.ContainsFunc(r.Weights, func(v float64) bool { return v < 0 || math.IsInf(v, 0) }) || r.Budget < 0 || r.Rate < 0:
		return errors.New("weights, budget and rate cannot be negative")
	}
	for i, manifest := range r.Manifests {
		if _, _, err := w.Proxy.Locate(manifest); err != nil {
			return fmt.Errorf("manifest %d: %w", i+1, err)
		}
	}
	return nil
}

// Jobs lists the recent jobs, the oldest first.
func (w *Warmer) Jobs() []api.WarmJob {
	w.mu.Lock()
	defer w.mu.Unlock()
	all := make([]api.WarmJob, len(w.jobs))
	for i, j := range w.jobs {
		all[i] = j.snapshot()
	}
	return all
}

// Cancel stops a job, if it is still open.
func (w *Warmer) Cancel(id int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, j := range w.jobs {
		if j.ID == id && j.open() {
			if j.State = api.WarmCanceled; j.cancel != nil {
				j.cancel()
			}
		}
	}
}

// Run works through the jobs, and adds one whenever the configured window opens.
func (w *Warmer) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	var lastOpening time.Time
	for {
		lastOpening = w.submitDaily(lastOpening)
		for w.runNext(ctx) {
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-w.wake:
		case <-ticker.C:
		}
	}
}

func (w *Warmer) submitDaily(lastOpening time.Time) time.Time {
	c := w.Settings()
	window, err := config.ParseWindow(c.Warm.Window)
	if err != nil {
		return lastOpening
	}
	opens, _ := window.Next(time.Now())
	if opens.After(time.Now()) || opens.Equal(lastOpening) {
		return lastOpening
	}
	r := api.WarmRequest{Manifests: c.Warm.Manifests, Window: c.Warm.Window}
	if len(r.Manifests) == 0 {
		var weights map[string]float64
		weights, err = config.ReadPopularity(c.Cache.PopularityFile)
		r.Manifests, r.Weights = Ranked(weights)
	}
	if err == nil {
		_, err = w.Submit(r)
	}
	if err != nil {
		w.Log.Warn("today's warming did not start", zap.Error(err))
	}
	return opens
}

// Ranked turns a popularity file's content into a request's two lists.
func Ranked(popularity map[string]float64) (manifests []string, weights []float64) {
	manifests = slices.Sorted(maps.Keys(popularity))
	for _, manifest := range manifests {
		weights = append(weights, popularity[manifest])
	}
	return manifests, weights
}

func (w *Warmer) runNext(ctx context.Context) bool {
	w.mu.Lock()
	due := slices.IndexFunc(w.jobs, func(j *job) bool { return j.State == api.WarmWaiting && !j.Starts.After(time.Now()) })
	if due < 0 || ctx.Err() != nil {
		w.mu.Unlock()
		return false
	}
	j := w.jobs[due]
	if j.ends.IsZero() {
		ctx, j.cancel = context.WithCancel(ctx)
	} else {
		ctx, j.cancel = context.WithDeadline(ctx, j.ends)
	}
	defer j.cancel()
	j.State = api.WarmRunning
	w.mu.Unlock()

	w.run(ctx, j)

	w.mu.Lock()
	defer w.mu.Unlock()
	if j.State = api.WarmDone; ctx.Err() != nil {
		j.State = api.WarmCanceled
	}
	j.request = api.WarmRequest{}
	w.Log.Info("warming ended", zap.String("state", j.State), zap.Int("objects", j.Done), zap.Int("failed", j.Failed), zap.Int64("origin_bytes", j.Bytes))
	return true
}
