package disk

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// maxCalls bounds the threads that one lane's callers can leave in the kernel.
	maxCalls = 256
	// looks is how often a call is looked at before it counts as late. That is more than the
	// system calls that one call makes, since each of them may cost it a turn.
	looks = 10
)

// The ways in which a call is given up.
var (
	ErrStalled = fmt.Errorf("%w: it does not answer", ErrUnavailable)
	ErrBusy    = fmt.Errorf("%w: its queue is full", ErrUnavailable)
)

// Lane watches one kind of call.
type Lane struct {
	patience   time.Duration
	recovery   time.Duration
	slots      chan struct{}
	own, whole *stall
}

func newLane(patience, recovery time.Duration, whole *stall) *Lane {
	l := &Lane{patience: patience, recovery: recovery, slots: make(chan struct{}, maxCalls), own: new(stall), whole: whole}
	l.own.init(nil)
	return l
}

// Stalled reports that Do would fail at once.
func (l *Lane) Stalled() bool { return l.own.active.Load() }

// Stall is closed when the lane stalls, or already is.
func (l *Lane) Stall() <-chan struct{} { return l.own.signal() }

func (l *Lane) hold() {
	l.whole.hold()
	l.own.hold()
}

// release takes effect after the time of recovery. The lane goes first, so that a disk
// that counts as well refuses no call.
func (l *Lane) release() {
	time.AfterFunc(l.recovery, func() {
		l.own.release()
		l.whole.release()
	})
}

// Watch makes a call and waits for it however long it takes. It is for work that no
// request waits for.
func (l *Lane) Watch(call func() error) error {
	deadline, returned := time.Now().Add(l.patience), make(chan struct{})
	defer close(returned)
	firstLook := time.AfterFunc(l.patience/looks, func() {
		if l.isLate(deadline, returned) {
			l.hold()
			<-returned
			l.release()
		}
	})
	defer firstLook.Stop()
	return call()
}

// isLate reports a call that has passed its deadline through no want of CPU.
//
// On a busy core, a goroutine that comes out of a system call waits in the scheduler's queue,
// perhaps for longer than any patience. So isLate goes through that queue before each look,
// which gives the call a turn too. It also pauses each time, however late it is, so that a
// process that was stopped has a moment in which to see its call return.
func (l *Lane) isLate(deadline time.Time, returned <-chan struct{}) bool {
	for left := time.Duration(looks - 1); left > 0; left-- {
		select {
		case <-returned:
			return false
		case <-time.After(max(time.Until(deadline)/left, l.patience/looks/5)):
			runtime.Gosched()
		}
	}
	select {
	case <-returned:
		return false
	default:
		return true
	}
}

// Do makes a call, and gives up if the lane stalls. The call may then still be
// running, so it must use no memory that the caller goes on to use.
func (l *Lane) Do(call func() error) error {
	_, err := Get(l, func() (struct{}, error) { return struct{}{}, call() }, nil)
	return err
}

// Get is Do for a call with a result. undo, unless it is nil, gets a result that came too late.
func Get[T any](l *Lane, call func() (T, error), undo func(T)) (T, error) {
	var none, result T
	var failure error
	stalled := l.Stall()
	if err := l.enter(stalled); err != nil {
		return none, err
	}
	inTime := l.race(stalled, func() {
		defer func() { <-l.slots }()
		result, failure = call()
	}, func() {
		if undo != nil && failure == nil {
			undo(result)
		}
	})
	if !inTime {
		return none, ErrStalled
	}
	return result, failure
}

// Insist makes a call even in a stalled lane, and waits for it only in one that is not.
func (l *Lane) Insist(call func()) { l.race(l.Stall(), call, func() {}) }

// race reports that a call returned before the lane stalled. If not, late runs after it,
// and the lane stays stalled until then.
func (l *Lane) race(stalled <-chan struct{}, call, late func()) (inTime bool) {
	var decided atomic.Bool
	returned := make(chan struct{})
	go func() {
		_ = l.Watch(func() error {
			call()
			return nil
		})
		if decided.CompareAndSwap(false, true) {
			close(returned)
			return
		}
		late()
		l.release()
	}()
	select {
	case <-returned:
		return true
	case <-stalled:
	}
	if l.hold(); decided.CompareAndSwap(false, true) {
		return false
	}
	l.release()
	<-returned
	return true
}

func (l *Lane) enter(stalled <-chan struct{}) error {
	if l.Stalled() {
		return ErrStalled
	}
	select {
	case l.slots <- struct{}{}:
		return nil
	default:
	}
	select {
	case l.slots <- struct{}{}:
		return nil
	case <-stalled:
		return ErrStalled
	case <-time.After(l.patience):
		return ErrBusy
	}
}
