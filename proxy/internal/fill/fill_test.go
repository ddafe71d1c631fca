package fill

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/spool"
	"ravencache/proxy/internal/tasks"
)

var (
	key      = Key{Object: "a"}
	errBroke = errors.New("it broke")
)

func always(time.Time) bool { return true }

// inGroup runs a test on a fake clock, and checks that it leaves no RAM taken.
func inGroup(t *testing.T, test func(t *testing.T, g *Group[string])) {
	synctest.Test(t, func(t *testing.T) {
		running, spools := tasks.NewGroup(), spool.NewPool(1<<20, func() (*os.File, error) { return nil, errBroke })
		test(t, NewGroup[string](running, spools))
		running.Close()
		if spools.Used() != 0 {
			t.Errorf("%d bytes of spools are still taken", spools.Used())
		}
	})
}

// streaming produces what is written to the pipe, and appends a whole body to kept.
func streaming(size, limit int64, kept *strings.Builder) (Producer[string], *io.PipeWriter) {
	from, to := io.Pipe()
	return func(f *Fill[string]) error {
		return f.Stream("head", from, size, limit, func(_ int64, whole io.WriterTo) { _, _ = whole.WriteTo(kept) })
	}, to
}

func bodyOf(t *testing.T, f *Fill[string]) body.Body {
	t.Helper()
	defer f.Leave()
	if result, err := f.Await(t.Context(), nil); result != "head" || err != nil {
		t.Fatal(result, err)
	}
	return f.Body()
}

func read(t *testing.T, b body.Body) (string, error) {
	all, err := body.ReadAll(t.Context(), b, httpcache.Open, 1<<20)
	return string(all), err
}

func TestALatecomerGetsTheWholeBodyAfterTheLeaderHasLeft(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		var kept strings.Builder
		produce, source := streaming(6, 100, &kept)
		began := time.Now().Add(1)
		leader, _ := g.Enter(key, always, produce)
		bodyOf(t, leader).Close()
		_, _ = io.WriteString(source, "abc")
		late, leads := g.Enter(key, always, nil)
		b := bodyOf(t, late)
		if leads || g.EndedSince("a", began) {
			t.Error("the fill must still be running")
		}
		time.Sleep(time.Second)
		_, _ = io.WriteString(source, "def")
		source.Close()
		if got, err := read(t, b); got != "abcdef" || err != nil || kept.String() != got {
			t.Errorf("read %q (%v), kept %q", got, err, kept.String())
		}
		if g.IsRunning(key) || !g.EndedSince("a", began) || g.EndedSince("b", began) {
			t.Error("the fill must have ended, for its own object")
		}
	})
}

func TestACutBodyFailsItsReadersAndIsNotKept(t *testing.T) {
	for _, c := range []struct {
		size int64
		end  error
	}{{6, nil}, {httpcache.Open, errBroke}} {
		inGroup(t, func(t *testing.T, g *Group[string]) {
			var kept strings.Builder
			produce, source := streaming(c.size, 100, &kept)
			b := bodyOf(t, g.Alone(key, produce))
			_, _ = io.WriteString(source, "abc")
			source.CloseWithError(c.end)
			if _, err := read(t, b); err == nil || kept.Len() > 0 {
				t.Errorf("size %d: error %v, kept %q", c.size, err, kept.String())
			}
		})
	}
}

func TestABodyPastTheLimitGoesToOneReader(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		var kept strings.Builder
		produce, source := streaming(httpcache.Open, 2, &kept)
		leader, _ := g.Enter(key, always, produce)
		follower, _ := g.Enter(key, always, nil)
		first, second := bodyOf(t, leader), bodyOf(t, follower)
		go func() {
			_, _ = io.WriteString(source, "abc")
			_, _ = io.WriteString(source, "def")
			source.Close()
		}()
		got, err := read(t, first)
		if _, cut := read(t, second); got != "abcdef" || err != nil || cut == nil || kept.Len() > 0 {
			t.Errorf("the first read %q (%v), the second ended with %v", got, err, cut)
		}

		produce, _ = streaming(3, 2, &kept)
		announced := g.Alone(key, produce)
		if bodyOf(t, announced).Close(); !announced.IsExclusive() {
			t.Error("a body that is known to be too large must be handed over")
		}
	})
}

func TestABodyThatFindsNoRoomStillReachesOneReader(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		var kept strings.Builder
		whole := strings.Repeat("0123456789", 300_000)
		produce, source := streaming(int64(len(whole)), 1<<30, &kept)
		b := bodyOf(t, g.Alone(key, produce))
		go func() {
			_, _ = io.WriteString(source, whole)
			source.Close()
		}()
		if got, err := body.ReadAll(t.Context(), b, int64(len(whole)), 1<<30); string(got) != whole || err != nil || kept.Len() > 0 {
			t.Errorf("read %d bytes of %d, %v", len(got), len(whole), err)
		}
	})
}

func TestASlowStoreDelaysAResponseOnlyBriefly(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		began := time.Now()
		b := bodyOf(t, g.Alone(key, func(f *Fill[string]) error {
			f.Deliver("head", body.Bytes("abc"), func(int64, io.WriterTo) { time.Sleep(time.Hour) })
			return nil
		}))
		if got, _ := read(t, b); got != "abc" || time.Since(began) != commitWait {
			t.Errorf("%q after %v", got, time.Since(began))
		}
	})
}

func TestAnErrorReachesEveryFollowerAndInterimsOnlyTheLeader(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		leader, _ := g.Enter(key, always, func(f *Fill[string]) error {
			for range 2 * origin.MaxInterims { // nobody reads them yet
				f.PassInterim(origin.Interim{Status: 103})
			}
			time.Sleep(time.Second)
			return errBroke
		})
		follower, _ := g.Enter(key, always, nil)
		_, followerErr := follower.Await(t.Context(), nil)
		interims := 0
		_, leaderErr := leader.Await(t.Context(), func(origin.Interim) { interims++ })
		if !errors.Is(followerErr, errBroke) || !errors.Is(leaderErr, errBroke) || interims != origin.MaxInterims {
			t.Error(followerErr, leaderErr, interims)
		}
	})
}

func TestAnOutdatedOrAbandonedFillIsNotJoined(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		encode, abandoned := Key{Source: Encoder}, make(chan struct{})
		job, _ := g.Enter(encode, always, func(f *Fill[string]) error {
			<-f.Wanted().Done()
			close(abandoned)
			time.Sleep(time.Second)
			return nil
		})
		if outdated, _ := g.Enter(encode, func(time.Time) bool { return false }, nil); outdated != nil {
			t.Error("joined a fill from before a purge")
		}
		job.Leave()
		<-abandoned
		if dying, _ := g.Enter(encode, always, nil); dying != nil {
			t.Error("joined a job that is being stopped")
		}
	})
}

func TestAFillIsRefusedPastTheLimitAndAtShutdown(t *testing.T) {
	inGroup(t, func(t *testing.T, g *Group[string]) {
		idle := func(*Fill[string]) error { return nil }
		g.count.Add(maxRunning)
		_, busy := g.Alone(key, idle).Await(t.Context(), nil)
		g.count.Add(-maxRunning)
		g.tasks.Close()
		if _, closing := g.Alone(key, idle).Await(t.Context(), nil); !errors.Is(busy, ErrBusy) || !errors.Is(closing, ErrClosing) {
			t.Error(busy, closing)
		}
	})
}
