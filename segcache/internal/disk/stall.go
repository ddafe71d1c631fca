package disk

import (
	"sync"
	"sync/atomic"
	"time"
)

// stall is active while any call is late, and for a while after the last.
type stall struct {
	active atomic.Bool
	count  atomic.Uint64

	recovery time.Duration
	onChange func(stalled bool) // may be nil

	mu    sync.Mutex
	late  int
	ended uint64        // counts late calls that returned
	begun chan struct{} // closed while active
}

func (s *stall) init(recovery time.Duration, onChange func(stalled bool)) {
	s.recovery, s.onChange, s.begun = recovery, onChange, make(chan struct{})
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
	if s.late++; !s.active.Swap(true) {
		s.count.Add(1)
		close(s.begun)
		s.report(true)
	}
}

func (s *stall) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.late--
	s.ended++
	ended := s.ended
	time.AfterFunc(s.recovery, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.late == 0 && s.ended == ended {
			s.begun = make(chan struct{})
			s.active.Store(false)
			s.report(false)
		}
	})
}

func (s *stall) report(stalled bool) {
	if s.onChange != nil {
		s.onChange(stalled)
	}
}
