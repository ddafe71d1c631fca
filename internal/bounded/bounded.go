// Package bounded is a table that drops what was least recently used to stay within a size.
package bounded

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Table is safe for concurrent use.
type Table[K comparable, V any] struct {
	mu      sync.Mutex
	free    int
	entries *simplelru.LRU[K, sized[V]]
}

type sized[V any] struct {
	value V
	size  int
}

// New makes a table whose entries take at most size together.
func New[K comparable, V any](size int) *Table[K, V] {
	t := &Table[K, V]{free: size}
	t.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ K, e sized[V]) { t.free += e.size })
	return t
}

// Get finds a value, and counts that as a use.
func (t *Table[K, V]) Get(key K) (V, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, ok := t.entries.Get(key)
	return e.value, ok
}

// Put keeps a value. size includes the key's.
func (t *Table[K, V]) Put(key K, value V, size int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.entries.Remove(key)
	t.entries.Add(key, sized[V]{value, size})
	for t.free -= size; t.free < 0; {
		t.entries.RemoveOldest()
	}
}
