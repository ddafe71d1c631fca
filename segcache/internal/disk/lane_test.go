package disk

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func nothing() error { return nil }

func TestALateCallStallsItsLaneUntilAWhileAfterItReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reported []bool
		patience := DefaultPatience()
		d, answer, began := New(patience, func(stalled bool) { reported = append(reported, stalled) }), make(chan int), time.Now()
		var undone int
		_, err := Get(d.Reads, func() (int, error) { return <-answer, nil }, func(late int) { undone = late })
		if !errors.Is(err, ErrStalled) || time.Since(began) != patience.Request || !d.Stalled() {
			t.Fatalf("%v after %v", err, time.Since(began))
		}
		time.Sleep(time.Hour)
		if read, write := d.Reads.Do(nothing), d.Writes.Do(nothing); !errors.Is(read, ErrStalled) || write != nil {
			t.Errorf("while reads stall, a read gives %v and a write %v", read, write)
		}
		answer <- 7
		if time.Sleep(patience.Recovery / 2); !d.Stalled() {
			t.Error("recovered at once")
		}
		time.Sleep(patience.Recovery)
		synctest.Wait()
		if err := d.Reads.Do(nothing); err != nil || undone != 7 || d.Stalls() != 1 || !slices.Equal(reported, []bool{true, false}) {
			t.Errorf("%v; undone %d; reported %v", err, undone, reported)
		}
	})
}

func TestTheDiskRecoversNoSoonerThanItsLanes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const stalls = 100 // timers that are due together run in any order
		var d *Disk
		var early atomic.Int64
		patience := DefaultPatience()
		d = New(patience, func(stalled bool) {
			if !stalled && d.Writes.Stalled() {
				early.Add(1)
			}
		})
		for range stalls {
			_ = d.Writes.Watch(func() error {
				time.Sleep(2 * patience.Write)
				return nil
			})
			time.Sleep(2 * patience.Recovery)
		}
		if early.Load() != 0 || d.Stalls() != stalls {
			t.Errorf("%d of %d stalls ended while writes were still refused", early.Load(), d.Stalls())
		}
	})
}

func TestASlowCallIsNoStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, failure := New(DefaultPatience(), nil), errors.New("its own")
		err := d.Reads.Do(func() error {
			time.Sleep(DefaultPatience().Request - time.Millisecond)
			return failure
		})
		if time.Sleep(time.Minute); !errors.Is(err, failure) || d.Stalls() != 0 {
			t.Errorf("%v, %d stalls", err, d.Stalls())
		}
	})
}

func TestOnABusyCoreOnlyACallThatWaitsForTheDiskIsLate(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var over atomic.Bool
	var others sync.WaitGroup
	defer others.Wait()
	defer over.Store(true)
	for range 3 { // each keeps the core for 10 ms, until it is preempted
		others.Go(func() {
			for !over.Load() {
				continue
			}
		})
	}
	d := New(Patience{Request: 5 * time.Millisecond}, nil)
	err := d.Reads.Do(func() error {
		for range 6 {
			runtime.Gosched() // as after a system call that has lost its processor
		}
		return nil
	})
	if err != nil || d.Stalls() != 0 {
		t.Errorf("a call that waited for the CPU: %v, %d stalls", err, d.Stalls())
	}
	answer := make(chan error)
	defer close(answer)
	if err := d.Reads.Do(func() error { return <-answer }); !errors.Is(err, ErrStalled) {
		t.Errorf("a call that is stuck: %v", err)
	}
}

func TestOnlySoManyCallsAreLeftInTheKernel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, entered, answer := New(DefaultPatience(), nil), make(chan struct{}, 2*maxCalls), make(chan struct{})
		var callers sync.WaitGroup
		for range 2 * maxCalls {
			callers.Go(func() {
				err := d.Reads.Do(func() error {
					entered <- struct{}{}
					<-answer
					return nil
				})
				if !errors.Is(err, ErrUnavailable) {
					t.Error(err)
				}
			})
		}
		if callers.Wait(); len(entered) != maxCalls {
			t.Errorf("%d calls were made", len(entered))
		}
		close(answer)
	})
}

func TestTheQueueIsBoundedInBytesAndEmptiesAtAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := New(DefaultPatience(), nil)
		q, answer, results := d.NewQueue(100), make(chan struct{}), make(chan error, 3)
		defer close(answer)
		if err := q.Write(1000, nothing); err != nil {
			t.Errorf("a large object in an empty queue: %v", err)
		}
		for range 3 {
			go func() {
				results <- q.Write(40, func() error {
					return d.Writes.Do(func() error {
						<-answer
						return nil
					})
				})
			}()
			synctest.Wait()
		}
		if err := <-results; !errors.Is(err, ErrBusy) || q.Queued() != 80 {
			t.Errorf("the third: %v, with %d queued", err, q.Queued())
		}
		if first, second := <-results, <-results; !errors.Is(first, ErrStalled) || !errors.Is(second, ErrStalled) || q.Queued() != 0 {
			t.Errorf("%v; %v; %d queued", first, second, q.Queued())
		}
	})
}
