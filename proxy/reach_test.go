package proxy

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

func TestANodeDoubtsItsLinkAfterFailuresInARow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r reach
		fetch := func(ctx context.Context, status int) bool {
			r.begin(ctx)(status)
			return r.trouble() != nil
		}
		abandoned, cancel := context.WithCancel(t.Context())
		cancel()
		equal(t, "after one failure", fetch(t.Context(), 0), false)
		equal(t, "after a request that nobody wanted", fetch(abandoned, 0), false)
		equal(t, "after a second failure", fetch(t.Context(), http.StatusBadGateway), true)
		time.Sleep(doubtLasts)
		equal(t, "later", r.trouble(), nil)
		equal(t, "after another", fetch(t.Context(), 0), true)
		equal(t, "after any proper answer", fetch(t.Context(), http.StatusNotFound), false)
	})
}

func TestASilentOriginKeepsANodeAvoided(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r reach
		r.begin(t.Context())
		equal(t, "at once", r.troubleOrSilence(), nil)
		time.Sleep(2 * longSilence)
		equal(t, "after a silence", r.troubleOrSilence(), errOutOfReach)
		equal(t, "its own view", r.trouble(), nil)
		r.begin(t.Context())(http.StatusOK)
		equal(t, "after another request's answer", r.troubleOrSilence(), nil)
	})
}

func TestPatienceWithAPeerFollowsTheOriginsDelay(t *testing.T) {
	const peerTimeout = 750 * time.Millisecond
	for delay, want := range map[time.Duration]time.Duration{0: 3 * time.Second, time.Millisecond: time.Second, time.Second: 3750 * time.Millisecond} {
		equal(t, "patience", (&reach{quickest: delay}).patience(peerTimeout, 0), want)
	}
	equal(t, "after a second's wait", (&reach{quickest: time.Millisecond}).patience(peerTimeout, time.Second), peerTimeout/3)
}
