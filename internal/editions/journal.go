package editions

import (
	"container/list"
	"iter"
)

// journal is a bounded map that keeps its entries in the order of their last change,
// and numbers the changes, so that a peer can ask for what it has not heard.
type journal[V any] struct {
	limit   int
	last    int64
	order   list.List // of *entry[V]
	entries map[uint64]*list.Element
}

type entry[V any] struct {
	id     uint64
	number int64
	value  V
}

func newJournal[V any](limit int) *journal[V] {
	return &journal[V]{limit: limit, entries: map[uint64]*list.Element{}}
}

// get returns nil for an unknown id.
func (j *journal[V]) get(id uint64) *V {
	if e := j.entries[id]; e != nil {
		return &e.Value.(*entry[V]).value
	}
	return nil
}

// put returns the value that made room, or nil.
func (j *journal[V]) put(id uint64, value V) (evicted *V) {
	if old := j.entries[id]; old != nil {
		j.order.Remove(old)
	}
	j.last++
	j.entries[id] = j.order.PushBack(&entry[V]{id, j.last, value})
	if len(j.entries) <= j.limit {
		return nil
	}
	oldest := j.order.Remove(j.order.Front()).(*entry[V])
	delete(j.entries, oldest.id)
	return &oldest.value
}

// after yields the entries that changed after the given number, the oldest first.
func (j *journal[V]) after(number int64) iter.Seq[*entry[V]] {
	return func(yield func(*entry[V]) bool) {
		var first *list.Element
		for e := j.order.Back(); e != nil && e.Value.(*entry[V]).number > number; e = e.Prev() {
			first = e
		}
		for e := first; e != nil && yield(e.Value.(*entry[V])); {
			e = e.Next()
		}
	}
}
