package proxy

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ravencache/segcache"
)

// memo remembers something about recent keys for a short while.
type memo[V any] struct {
	life    time.Duration
	entries *lru.Cache[uint64, dated[V]]
}

type dated[V any] struct {
	value V
	at    time.Time
}

func newMemo[V any](life time.Duration) *memo[V] {
	entries, _ := lru.New[uint64, dated[V]](memoSize)
	return &memo[V]{life, entries}
}

func (m *memo[V]) set(key string, value V) {
	m.entries.Add(segcache.ID(key, ""), dated[V]{value, time.Now()})
}

func (m *memo[V]) get(key string) (V, bool) {
	e, ok := m.entries.Peek(segcache.ID(key, ""))
	return e.value, ok && time.Since(e.at) < m.life
}

func (m *memo[V]) remove(key string) { m.entries.Remove(segcache.ID(key, "")) }

func (m *memo[V]) has(key string) bool {
	_, ok := m.get(key)
	return ok
}
