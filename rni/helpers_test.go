package rni

import (
	"context"
	"flag"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line, parsed later, still wins
	goleak.VerifyTestMain(m)
}

func at(seconds float64) time.Time {
	return time.Unix(1_800_000_000, 0).Add(time.Duration(seconds * float64(time.Second)))
}

// histogramOf counts one UE at each throughput.
func histogramOf(kbps ...float64) Histogram {
	var h Histogram
	for _, k := range kbps {
		h.Observe(k, 1)
	}
	return h
}

func listBins(h Histogram) (bins [][2]float64) {
	for kbps, weight := range h.Bins() {
		bins = append(bins, [2]float64{math.Round(kbps), weight})
	}
	return bins
}

func wantUEs(t *testing.T, got Histogram, kbps ...float64) {
	t.Helper()
	if want := histogramOf(kbps...); got != want {
		t.Errorf("histogram = %v, want %v", listBins(got), listBins(want))
	}
}

func shareBelow(h Histogram, limit float64) float64 {
	var below float64
	for kbps, weight := range h.Bins() {
		if kbps < limit {
			below += weight
		}
	}
	return below / h.Total()
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// rig is a poller with its estimator and its log.
type rig struct {
	*Poller
	t    *testing.T
	logs *observer.ObservedLogs
}

func newRig(t *testing.T, c Config) rig {
	t.Helper()
	core, logs := observer.New(zap.DebugLevel)
	p, err := NewPoller(c, NewEstimator(EstimatorOptions{}), zap.New(core))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.release)
	return rig{p, t, logs}
}

func (r rig) start() rig {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		r.Run(ctx)
	}()
	r.t.Cleanup(func() {
		cancel()
		<-done
	})
	return r
}

func (r rig) await(what string, holds func(Status) bool) Status {
	r.t.Helper()
	tick, limit := time.Tick(2*time.Millisecond), time.After(40*time.Second)
	for {
		if status := r.Status(); holds(status) {
			return status
		}
		select {
		case <-tick:
		case <-limit:
			r.t.Fatalf("never %s: %+v", what, r.Status())
		}
	}
}

func (r rig) awaitState(state string) {
	r.t.Helper()
	r.await(state, func(s Status) bool { return s.State == state })
}

func (r rig) firstPoll() Status {
	r.t.Helper()
	return r.await("polled", func(s Status) bool { return s.Polls > 0 })
}

func (r rig) radio() Histogram { return r.estimator.Radio(time.Now()) }

func (r rig) loggedStates() (states []string) {
	for _, line := range r.logs.All() {
		state, _ := line.ContextMap()["state"].(string)
		states = append(states, state)
	}
	return states
}
