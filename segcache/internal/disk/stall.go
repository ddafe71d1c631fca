package disk

import (
	"sync"
	"sync/atomic"
)

// stall is active while anyone holds it.
type stall struct {
	active atomic.Bool
	count  atomic.Uint64

	onChange func(stalled bool) // may be nil

	mu    sync.Mutex
	holds int
	begun chan struct{} // closed while active
}

func (s *stall) init(onChange func(stalled bool)) {
	s.onChange, s.begun = onChange, make(chan struct{})
}

func (s *stall) signal() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.begun
}

// hold keeps the stall active until the matching release.
func (s *stall) hold() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holds++; !s.active.Swap(true) {
		s.count.Add(1)
		close(s.begun)
		s.report(true)
	}
}

func (s *stall) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holds--; s.holds == 0 {
		s.begun = make(chan struct{})
		s.active.Store(false)
		s.report(false)
	}
}

func (s *stall) report(stalled bool) {
	if s.onChange != nil {
		s.onChange(stalled)
	}
}
