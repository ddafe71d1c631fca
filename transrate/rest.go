package transrate

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// tolerated is how many failures in a row start a rest.
	tolerated   = 3
	firstRest   = 30 * time.Second
	longestRest = 10 * time.Minute
	// maxResting is how many failing renditions are remembered.
	maxResting = 4096
)

type record struct {
	failures int
	cause    Reason
	rest     time.Duration
	until    time.Time
}

// rests remembers the renditions that keep failing.
type rests struct {
	records *simplelru.LRU[string, record]
}

func newRests() rests {
	records, _ := simplelru.NewLRU[string, record](maxResting, nil) // fails only for a size below 1
	return rests{records}
}

// resting returns the reason of the last failure while a rest lasts.
func (r rests) resting(now time.Time, rendition string) (Reason, bool) {
	rec, _ := r.records.Get(rendition)
	return rec.cause, now.Before(rec.until)
}

// fail returns the length of the rest that this failure starts, if any. Each rest is twice the one before.
func (r rests) fail(now time.Time, rendition string, cause Reason, hopeless bool) time.Duration {
	rec, _ := r.records.Get(rendition)
	if rendition == "" || now.Before(rec.until) {
		return 0
	}
	rec.failures++
	rec.cause = cause
	switch {
	case hopeless:
		rec.rest = longestRest
	case rec.failures >= tolerated:
		rec.rest = min(max(2*rec.rest, firstRest), longestRest)
	}
	rec.until = now.Add(rec.rest)
	r.records.Add(rendition, rec)
	return rec.rest
}

func (r rests) succeed(now time.Time, rendition string) {
	if _, resting := r.resting(now, rendition); !resting {
		r.records.Remove(rendition)
	}
}
