package rni

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

type behaviour func(ctx context.Context, now time.Time) (reading, error)

// scriptedSource stands in for a server where hours must pass.
type scriptedSource struct {
	mu     sync.Mutex
	behave behaviour
}

func (s *scriptedSource) read(ctx context.Context, now time.Time) (reading, error) {
	s.mu.Lock()
	behave := s.behave
	s.mu.Unlock()
	return behave(ctx, now)
}

func (s *scriptedSource) become(b behaviour) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.behave = b
}

func reporting(kbps ...float64) behaviour {
	return func(_ context.Context, now time.Time) (reading, error) {
		r := reading{stamp: float64(now.Unix())}
		for ue, k := range kbps {
			r.samples = append(r.samples, sample{uint64(ue), k})
		}
		return r, nil
	}
}

func failing(err error) behaviour {
	return func(context.Context, time.Time) (reading, error) { return reading{}, err }
}

func stampedAlways(stamp float64) behaviour {
	return func(context.Context, time.Time) (reading, error) {
		return reading{samples: []sample{{0, 3000}}, stamp: stamp}, nil
	}
}

func startScripted(t *testing.T, interval time.Duration, b behaviour) (rig, *scriptedSource) {
	r := newRig(t, Config{Source: "mec012", URL: "http://127.0.0.1/unused", Interval: interval})
	script := &scriptedSource{behave: b}
	r.source = script
	if state := r.Status().State; state != StateWaiting {
		t.Errorf("state before the first poll = %s", state)
	}
	r.start()
	synctest.Wait()
	return r, script
}

func pass(d time.Duration) {
	time.Sleep(d) // the bubble's clock
	synctest.Wait()
}

func TestABadSourceIsDroppedOnceAndComesBack(t *testing.T) {
	for name, test := range map[string]struct {
		state string
		fault behaviour
	}{
		"refused":   {StateDown, failing(errors.New("refused"))},
		"throttled": {StateDown, failing(&statusError{429, 30 * time.Second})},
		"hanging": {StateDown, func(ctx context.Context, _ time.Time) (reading, error) {
			<-ctx.Done()
			return reading{}, ctx.Err()
		}},
		"frozen":     {StateStale, stampedAlways(7)},
		"unreadable": {StateNonsense, failing(nonsensef("not JSON"))},
		"impossible": {StateNonsense, reporting(-1, math.NaN(), 1e12, 3000)},
		"wrong unit": {StateNonsense, reporting(3e6, 5e6, 8e6, 4e5, 0, 0, 0)},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, script := startScripted(t, 0, reporting(3000, 800, 0))
				wantUEs(t, r.radio(), 800, 3000)
				if s := r.Status(); s != (Status{Source: "mec012", State: StateOK, UEs: 2, Polls: 1, LastSuccess: time.Now()}) {
					t.Errorf("after the first poll: %+v", s)
				}

				script.become(test.fault)
				pass(4 * defaultInterval)
				r.estimator.AddPlayer(time.Now(), 1, 700)
				wantUEs(t, r.radio())
				if s := r.Status(); s.State != test.state || s.UEs != 0 || s.Failures == 0 || s.LastError == "" {
					t.Errorf("after four intervals: %+v", s)
				}
				pass(2 * defaultInterval)
				wantUEs(t, r.estimator.Players(time.Now()), 700)

				pass(time.Hour)
				script.become(reporting(6000))
				pass((maxBackOffIntervals + 1) * defaultInterval)
				wantUEs(t, r.radio(), 6000)
				if s := r.Status(); s.LastError != "" || s.UEs != 1 {
					t.Errorf("after recovery: %+v", s)
				}
				if got, want := r.loggedStates(), []string{StateOK, test.state, StateOK}; !slices.Equal(got, want) {
					t.Errorf("logged %v, want %v", got, want)
				}
			})
		})
	}
}

func TestAHealthySourceStaysInUse(t *testing.T) {
	polls := 0
	for name, test := range map[string]struct {
		interval time.Duration
		behave   behaviour
	}{
		"no timestamp":             {time.Second, stampedAlways(0)},
		"whole seconds, fast poll": {50 * time.Millisecond, reporting(3000)},
		"poll slower than window":  {2 * time.Minute, reporting(3000)},
		"a few bad values":         {time.Second, reporting(3000, 0, 0, -1, math.MaxUint32)},
		"every third poll lost": {time.Second, func(ctx context.Context, now time.Time) (reading, error) {
			if polls++; polls%3 == 0 {
				return reading{}, errors.New("lost")
			}
			return reporting(3000)(ctx, now)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, _ := startScripted(t, test.interval, test.behave)
				for range 100 {
					pass(test.interval * 7 / 10)
					wantUEs(t, r.radio(), 3000)
				}
				if got := r.loggedStates(); !slices.Equal(got, []string{StateOK}) {
					t.Errorf("logged %v", got)
				}
			})
		})
	}
}

func TestBackOff(t *testing.T) {
	for _, test := range []struct {
		err         error
		least, most uint64 // polls in ten minutes, where 601 are due
	}{
		{errors.New("refused"), 100, 130},
		{&statusError{429, time.Minute}, 11, 11},
		{&statusError{503, 1000 * time.Hour}, 3, 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			r, _ := startScripted(t, time.Second, failing(test.err))
			pass(10 * time.Minute)
			if s := r.Status(); s.Polls < test.least || s.Polls > test.most || s.Failures != s.Polls {
				t.Errorf("%v: %+v, want %d to %d polls", test.err, s, test.least, test.most)
			}
		})
	}
}

func TestNoSource(t *testing.T) {
	r := newRig(t, Config{}).start()
	const want = `{"source":"none","state":"off","ues":0,"polls":0,"failures":0}`
	if got, err := json.Marshal(r.Status()); err != nil || string(got) != want {
		t.Errorf("status = %s (%v), want %s", got, err, want)
	}
}
