package rni

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"go.uber.org/zap"
)

// The values of Status.State.
const (
	StateOff      = "off"      // no source is configured
	StateWaiting  = "waiting"  // the first poll has not finished
	StateOK       = "ok"       // readings are in use
	StateDown     = "down"     // no answer, or an error status
	StateStale    = "stale"    // the source's timestamp stands still
	StateNonsense = "nonsense" // the answer is unreadable or implausible
)

const (
	// freshIntervals is how long a reading stays good without a newer one.
	freshIntervals = 3
	// minFrozen allows for timestamps in whole seconds.
	minFrozen = 1500 * time.Millisecond

	minPollTimeout = time.Second
	maxPollTimeout = 10 * time.Second

	maxBackOffIntervals = 6
	maxRetryAfter       = 5 * time.Minute
)

var errFrozen = errors.New("the source's timestamp has stopped advancing")

// Status describes a Poller. It holds no secret and no subscriber identifier.
type Status struct {
	Source string `json:"source"`
	State  string `json:"state"`
	// UEs is the number in the radio histogram after the latest poll.
	UEs int `json:"ues"`
	// Polls counts all polls, and Failures those that gave no usable reading.
	Polls    uint64 `json:"polls"`
	Failures uint64 `json:"failures"`
	// LastError is why the latest poll failed; a success clears it.
	LastError   string    `json:"last_error,omitempty"`
	LastSuccess time.Time `json:"last_success,omitzero"`
}

// Poller feeds an Estimator from one source, and empties the estimator's radio
// histogram for as long as that source cannot be trusted.
type Poller struct {
	source    source // nil when off
	release   func()
	interval  time.Duration
	estimator *Estimator
	log       *zap.Logger

	// Only Run touches these.
	failuresInARow int
	stamp          float64
	stampChanged   time.Time

	mu     sync.Mutex
	status Status
}

// NewPoller validates c, and checks that the files it names can be opened; its
// errors are of type *ConfigError. It contacts nobody. log may be nil.
func NewPoller(c Config, estimator *Estimator, log *zap.Logger) (*Poller, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	name := cmp.Or(c.Source, sourceNone)
	p := &Poller{
		release:   func() {},
		interval:  c.interval(),
		estimator: estimator,
		log:       cmp.Or(log, zap.NewNop()).With(zap.String("source", name)),
		status:    Status{Source: name, State: StateOff},
	}
	if name == sourceNone {
		return p, nil
	}
	if err := p.open(c); err != nil {
		return nil, err
	}
	p.status.State = StateWaiting
	estimator.radio.widen(freshIntervals * p.interval)
	return p, nil
}

func (p *Poller) open(c Config) (err error) {
	if c.Source == sourceFile {
		p.source, err = newFileSource(c)
		return err
	}
	client, err := newAPIClient(c)
	if err != nil {
		return err
	}
	p.release = client.http.CloseIdleConnections
	if c.Source == sourceMEC012 {
		p.source = newMEC012Source(c, client)
	} else {
		p.source = newPrometheusSource(c, client)
	}
	return nil
}

// Status may be called at any time, from any goroutine.
func (p *Poller) Status() Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.status
}

// Run polls, beginning at once, and returns when ctx ends. Call it once.
func (p *Poller) Run(ctx context.Context) {
	defer p.release()
	if p.source == nil {
		<-ctx.Done()
		return
	}
	for {
		started := time.Now()
		r, err := p.read(ctx, started)
		if ctx.Err() != nil {
			return
		}
		wait := p.interval - time.Since(started)
		if err == nil {
			p.accept(r, time.Now())
		} else {
			wait = p.reject(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (p *Poller) read(ctx context.Context, now time.Time) (reading, error) {
	ctx, cancel := context.WithTimeout(ctx, min(max(p.interval, minPollTimeout), maxPollTimeout))
	defer cancel()
	r, err := p.source.read(ctx, now)
	if err != nil {
		return reading{}, err
	}
	if r.stamp == 0 || r.stamp != p.stamp {
		p.stamp, p.stampChanged = r.stamp, now
	} else if now.Sub(p.stampChanged) >= max(freshIntervals*p.interval, minFrozen) {
		return reading{}, errFrozen
	}
	return r, r.plausible(p.estimator.floor)
}

func (p *Poller) accept(r reading, now time.Time) {
	for _, s := range r.samples {
		p.estimator.AddRadio(now, s.ue, s.kbps)
	}
	p.failuresInARow = 0

	status := p.Status()
	status.Polls++
	status.UEs, status.LastError, status.LastSuccess = int(p.estimator.Radio(now).Total()), "", now
	if status.State != StateOK {
		status.State = StateOK
		p.log.Info("radio source is in use", zap.String("state", StateOK), zap.Int("ues", status.UEs))
	}
	p.publish(status)
}

// reject records a failed poll and returns how long to wait for the next.
func (p *Poller) reject(err error) time.Duration {
	p.failuresInARow++
	state, wait := StateDown, p.interval
	switch {
	case errors.Is(err, errFrozen):
		state = StateStale
	case errors.As(err, new(nonsenseError)):
		state = StateNonsense
	default:
		wait = p.backOff(err)
	}

	status := p.Status()
	status.Polls++
	status.Failures++
	status.LastError = err.Error()
	// One lost poll is forgiven, if the next comes soon enough to settle the matter.
	forgiven := status.State == StateOK && p.failuresInARow == 1 && state != StateStale && wait <= 2*p.interval
	if !forgiven && status.State != state {
		p.estimator.radio.forget()
		status.State, status.UEs = state, 0
		p.log.Warn("radio source is unusable; going on without it", zap.String("state", state), zap.String("reason", status.LastError))
	}
	p.publish(status)
	return wait
}

// backOff doubles the wait with each failure. Jitter keeps the nodes that share
// a service from returning to it together.
func (p *Poller) backOff(err error) time.Duration {
	wait := p.interval * min(time.Duration(1)<<min(p.failuresInARow-1, 8), maxBackOffIntervals)
	wait -= rand.N(wait / 5)
	if refusal, ok := errors.AsType[*statusError](err); ok {
		wait = max(wait, min(refusal.retryAfter, maxRetryAfter))
	}
	return wait
}

func (p *Poller) publish(status Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status = status
}
