package stats

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// feedLength is how many requests may pass between two reads, before some are missed.
	feedLength = 16384
	// feedLasts is how long after a read requests are still kept.
	feedLasts = 10 * time.Second
)

// Feed keeps the latest requests in order, but only while somebody follows them: it has
// one lock for all cores. The zero value is ready.
type Feed struct {
	open atomic.Bool

	mu     sync.Mutex
	events []Event
	first  int64 // the number of the first event since it opened
	next   int64
	readAt time.Time
}

func (f *Feed) add(e *Event) {
	if !f.open.Load() {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.events == nil || e.Began.Sub(f.readAt) > feedLasts {
		f.open.Store(false)
		f.events = nil
		return
	}
	f.events[f.next%feedLength] = *e
	f.next++
}

// After returns the requests from a cursor on, the next cursor, and how many are no longer
// kept. A cursor of 0 starts at the present.
func (f *Feed) After(cursor int64) (events []Event, next, missed int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.readAt = time.Now(); f.events == nil {
		f.events, f.first = make([]Event, feedLength), f.readAt.UnixMicro() // above any cursor from before, a restart included
		f.next = f.first
		f.open.Store(true)
	}
	if cursor == 0 || cursor > f.next {
		return nil, f.next, 0
	}
	cursor = max(cursor, f.first)
	missed = max(f.next-cursor-feedLength, 0)
	for n := cursor + missed; n < f.next; n++ {
		events = append(events, f.events[n%feedLength])
	}
	return events, f.next, missed
}
