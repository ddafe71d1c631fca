package window

import (
	"slices"
	"testing"
)

func TestOffer(t *testing.T) {
	for _, c := range []struct {
		name    string
		size    int64
		worth   float64
		evicted []int
		ok      bool
	}{
		{"fits the free room, however worthless", 1, 0, nil, true},
		{"replaces the last", 3, 1.5, []int{3}, true},
		{"ties with the last", 3, 1, nil, false},
		{"replaces the last two", 6, 3.5, []int{2, 3}, true},
		{"beats each of two but not their sum", 6, 2.5, nil, false},
		{"replaces all", 10, 9, []int{1, 2, 3}, true},
		{"is larger than the store", 11, 99, nil, false},
	} {
		s := New(10)
		for _, e := range []Entry{{2, 3, 2}, {3, 2, 1}, {1, 4, 5}} {
			s.Offer(e)
		}
		evicted, ok := s.Offer(Entry{4, c.size, c.worth})
		var ids []int
		for _, e := range evicted {
			ids = append(ids, e.ID)
		}
		used := s.free
		for _, e := range s.entries {
			used += e.Size
		}
		if ok != c.ok || !slices.Equal(ids, c.evicted) || used != 10 {
			t.Errorf("%s: evicted %v, ok %v, store %+v", c.name, ids, ok, s)
		}
	}
}
