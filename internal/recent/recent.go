// Package recent is a bounded map for the path of a hit. Unlike in a strict LRU, a read
// reorders nothing: it marks the entry, which then gets a second chance when its turn comes to go.
package recent

import (
	"math"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/internal/percore"
)

// Map is safe for concurrent use.
type Map[K comparable, V any] struct {
	limit int64
	used  atomic.Int64

	mu      percore.RWMutex
	entries *simplelru.LRU[K, *entry[V]]
}

type entry[V any] struct {
	value V
	cost  int64
	read  atomic.Bool
}

// New makes a map whose entries cost limit at most, together.
func New[K comparable, V any](limit int64) *Map[K, V] {
	m := &Map[K, V]{limit: limit}
	m.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ K, e *entry[V]) { m.used.Add(-e.cost) })
	return m
}

// Used is the cost of the entries.
func (m *Map[K, V]) Used() int64 { return m.used.Load() }

// Get finds a value.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	if m.Used() == 0 {
		return value, false
	}
	reading := m.mu.RLock()
	e, ok := m.entries.Peek(key)
	reading.Unlock()
	if !ok {
		return value, false
	}
	if !e.read.Load() {
		e.read.Store(true)
	}
	return e.value, true
}

// Put replaces a key's value. Its cost must be positive, and one above the limit is not kept.
func (m *Map[K, V]) Put(key K, value V, cost int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	former, replaces := m.entries.Peek(key)
	if cost > m.limit {
		m.entries.Remove(key)
		return
	}
	m.used.Add(cost) // first, so that no reader takes the map for empty meanwhile
	m.entries.Remove(key)
	for chances := m.entries.Len(); m.Used() > m.limit; chances-- {
		if oldest, e, _ := m.entries.GetOldest(); e.read.Swap(false) && chances > 0 {
			m.entries.Get(oldest)
		} else {
			m.entries.Remove(oldest)
		}
	}
	e := &entry[V]{value: value, cost: cost}
	e.read.Store(replaces && former.read.Load())
	m.entries.Add(key, e)
}

// RemoveIf forgets a key if its value is unwanted.
func (m *Map[K, V]) RemoveIf(key K, unwanted func(V) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e, ok := m.entries.Peek(key); ok && unwanted(e.value) {
		m.entries.Remove(key)
	}
}

// Values lists them all.
func (m *Map[K, V]) Values() []V {
	defer m.mu.RLock().Unlock()
	values := make([]V, 0, m.entries.Len())
	for _, e := range m.entries.Values() {
		values = append(values, e.value)
	}
	return values
}
