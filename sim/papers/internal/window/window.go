// Package window is the replacement rule of the size-weighted paper, which the RAVEN experiment borrows.
package window

import (
	"slices"
	"sort"
)

// Entry is an object with the worth that it had when it was offered.
type Entry struct {
	ID    int
	Size  int64
	Worth float64
}

// Store holds entries in falling order of worth.
type Store struct {
	entries []Entry
	free    int64
}

// New returns an empty store.
func New(capacity int64) *Store { return &Store{free: capacity} }

// Offer is Algorithm 2 of the size-weighted paper. A window grows from the least worthy entry until it frees
// enough room, and is replaced if the newcomer is worth more than all of it together.
func (s *Store) Offer(e Entry) (evicted []Entry, ok bool) {
	cut, room, worth := len(s.entries), s.free, 0.0
	for room < e.Size {
		if cut--; cut < 0 {
			return nil, false
		}
		room += s.entries[cut].Size
		if worth += s.entries[cut].Worth; e.Worth <= worth {
			return nil, false
		}
	}
	evicted = slices.Clone(s.entries[cut:])
	at := sort.Search(cut, func(i int) bool { return s.entries[i].Worth < e.Worth })
	s.entries, s.free = slices.Insert(s.entries[:cut], at, e), room-e.Size
	return evicted, true
}
