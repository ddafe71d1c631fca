package stats

import (
	"slices"
	"sync"
	"time"

	"ravencache/internal/percore"
)

// FirstByteBounds are the upper bounds of the buckets of time to first byte.
func FirstByteBounds() [12]time.Duration {
	const ms = time.Millisecond
	return [...]time.Duration{ms / 4, ms, 5 * ms, 10 * ms, 25 * ms, 50 * ms, 100 * ms, 250 * ms, 500 * ms, 1000 * ms, 2500 * ms, 10000 * ms}
}

// RouteTotals are the answers by one route.
type RouteTotals struct {
	ByClass      [6]uint64 // requests, by the first digit of the status
	Bytes        uint64
	FirstByte    [13]uint64 // by FirstByteBounds, then the rest
	FirstByteSum time.Duration
}

// Requests is the route's total.
func (t *RouteTotals) Requests() uint64 { return sum(t.ByClass[:]) }

func (t *RouteTotals) add(other *RouteTotals) {
	t.Bytes, t.FirstByteSum = t.Bytes+other.Bytes, t.FirstByteSum+other.FirstByteSum
	for i, count := range other.ByClass {
		t.ByClass[i] += count
	}
	for i, count := range other.FirstByte {
		t.FirstByte[i] += count
	}
}

// Answers are the totals of what clients were sent. Each request is in all of them or in none.
type Answers struct {
	ByRoute             [Routes]RouteTotals
	SavedBytes, Aborted uint64
	BySite              map[string]*SiteAnswers // by name, which is empty for requests that matched none
}

func (a *Answers) site(name string) *SiteAnswers {
	totals := a.BySite[name]
	if totals == nil {
		if a.BySite == nil {
			a.BySite = map[string]*SiteAnswers{}
		}
		totals = new(SiteAnswers)
		a.BySite[name] = totals
	}
	return totals
}

// Of gives a site's totals.
func (a *Answers) Of(site string) SiteAnswers {
	if totals := a.BySite[site]; totals != nil {
		return *totals
	}
	return SiteAnswers{}
}

func (a *Answers) count(e *Event) {
	a.site(e.Site).count(e)
	route := &a.ByRoute[e.Route]
	route.ByClass[min(e.Status/100, 5)]++
	route.Bytes += uint64(e.Bytes)
	bucket := 0
	for _, bound := range FirstByteBounds() {
		if e.FirstByte <= bound {
			break
		}
		bucket++
	}
	route.FirstByte[bucket]++
	route.FirstByteSum += e.FirstByte
	if e.Saved {
		a.SavedBytes += uint64(e.Bytes)
	}
	if e.Aborted {
		a.Aborted++
	}
}

func (a *Answers) add(other *Answers) {
	a.SavedBytes, a.Aborted = a.SavedBytes+other.SavedBytes, a.Aborted+other.Aborted
	for route := range other.ByRoute {
		a.ByRoute[route].add(&other.ByRoute[route])
	}
	for name, totals := range other.BySite {
		a.site(name).add(totals)
	}
}

const recentEvents = 64

// answerShard is one core's part of the answers.
type answerShard struct {
	mu     sync.Mutex
	totals Answers
	recent [recentEvents]Event
	events uint64
	_      percore.Padding
}

// Record counts a request.
func (c *Counters) Record(e *Event) {
	c.Feed.add(e)
	s := &c.answers[percore.Shard()]
	s.mu.Lock()
	defer s.mu.Unlock()
	s.totals.count(e)
	s.recent[s.events%recentEvents] = *e
	s.events++
}

func (c *Counters) eachShard(read func(*answerShard)) {
	for i := range c.answers {
		s := &c.answers[i]
		s.mu.Lock()
		read(s)
		s.mu.Unlock()
	}
}

// Answers adds up what has been recorded.
func (c *Counters) Answers() (all Answers) {
	c.eachShard(func(s *answerShard) { all.add(&s.totals) })
	return all
}

// Recent lists the latest requests to end, the newest first.
func (c *Counters) Recent() (events []Event) {
	c.eachShard(func(s *answerShard) { events = append(events, s.recent[:min(s.events, recentEvents)]...) })
	slices.SortFunc(events, func(a, b Event) int { return b.Began.Add(b.Took).Compare(a.Began.Add(a.Took)) })
	return events[:min(len(events), recentEvents)]
}
