package cluster

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/pause"
)

func TestHeartbeatsEndWithTheWaitThatEarnedThem(t *testing.T) {
	_, _, peer := pair(t, map[string]Handler{"wait, then hang": func(ctx context.Context, call *Call) error {
		var waiting atomic.Bool
		waiting.Store(true)
		call.KeepAliveWhile(waiting.Load)
		pause.For(ctx, 1500*time.Millisecond)
		waiting.Store(false)
		err := call.Message([]byte("late"))
		<-ctx.Done()
		return err
	}})
	s, err := peer.Call(t.Context(), "wait, then hang", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if got, err := s.Message(); string(got) != "late" || peer.Avoided() {
		t.Fatalf("an honest wait: %q, %v", got, err)
	}
	if _, err := s.Message(); !errors.Is(err, os.ErrDeadlineExceeded) || !peer.Avoided() {
		t.Errorf("a hang: %v; avoided %t", err, peer.Avoided())
	}
}

func TestAPeerIsAvoidedUntilItSaysThatItsTroubleIsOver(t *testing.T) {
	var probes atomic.Int32
	troubled := &Cluster{handlers: map[string]Handler{}}
	troubled.OnProbe(func() error {
		if probes.Add(1) == 1 {
			return errors.New("no origin in reach")
		}
		return nil
	})
	_, _, peer := pair(t, troubled.handlers)
	if peer.Avoid(errors.New("it timed out on the origin")); !peer.Avoided() {
		t.Fatal("not avoided")
	}
	eventually(t, "the peer to be used again", func() bool { return !peer.Avoided() })
	if probes.Load() != 2 {
		t.Errorf("used again after %d probes", probes.Load())
	}
}
