package cluster

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// troubleLasts is several attempts to join, so a trouble that goes on is never forgotten.
	troubleLasts = 5 * rejoinEvery
	maxTroubles  = 64
)

// expiringSet holds up to maxTroubles members, each until troubleLasts after it was last
// added. The zero value is empty, and it is safe for concurrent use.
type expiringSet[T comparable] struct {
	mu    sync.Mutex
	added map[T]time.Time
}

func (s *expiringSet[T]) add(member T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.added == nil {
		s.added = map[T]time.Time{}
	}
	s.expire()
	if _, known := s.added[member]; known || len(s.added) < maxTroubles {
		s.added[member] = time.Now()
	}
}

func (s *expiringSet[T]) removeFunc(unwanted func(T) bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.added, func(member T, _ time.Time) bool { return unwanted(member) })
}

func (s *expiringSet[T]) sorted(compare func(a, b T) int) []T {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.expire()
	return slices.SortedFunc(maps.Keys(s.added), compare)
}

func (s *expiringSet[T]) expire() {
	maps.DeleteFunc(s.added, func(_ T, at time.Time) bool { return time.Since(at) > troubleLasts })
}
