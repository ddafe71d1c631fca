// Package memo remembers something about recent keys, for a short while.
package memo

import (
	"time"

	"github.com/cespare/xxhash/v2"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Size is how many keys a table holds.
const Size = 8192

// Outdated reports that what was learned of a key at some time no longer holds.
type Outdated func(key string, learned time.Time) bool

// Table is safe for concurrent use.
type Table[V any] struct {
	life     time.Duration
	outdated Outdated
	entries  *lru.Cache[uint64, entry[V]]
}

type entry[V any] struct {
	value V
	at    time.Time
}

// New makes a table whose entries last for life, or until they are outdated.
// outdated may be nil.
func New[V any](life time.Duration, outdated Outdated) *Table[V] {
	entries, _ := lru.New[uint64, entry[V]](Size)
	return &Table[V]{life, outdated, entries}
}

// Subject is what an entry is about.
type Subject struct {
	Key string // a cache key, by which a purge outdates the entry
	// Group, if set, names the entry in Key's place: several keys may share it, or one
	// key have several.
	Group string
}

func (s Subject) id() uint64 {
	if s.Group != "" {
		return xxhash.Sum64String(s.Group)
	}
	return xxhash.Sum64String(s.Key)
}

// Set remembers a value.
func (t *Table[V]) Set(s Subject, value V) { t.entries.Add(s.id(), entry[V]{value, time.Now()}) }

// Get recalls a value.
func (t *Table[V]) Get(s Subject) (value V, ok bool) {
	e, ok := t.entries.Peek(s.id())
	if !ok || time.Since(e.at) >= t.life || t.outdated != nil && t.outdated(s.Key, e.at) {
		return value, false
	}
	return e.value, true
}

// Has reports whether Get would find a value.
func (t *Table[V]) Has(s Subject) bool {
	_, ok := t.Get(s)
	return ok
}

// Remove forgets a value.
func (t *Table[V]) Remove(s Subject) { t.entries.Remove(s.id()) }
