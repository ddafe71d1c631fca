// Package pairs remembers what a node knows of pairs of rungs: what a study has found, or else
// that a segment has been made on trust.
package pairs

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"ravencache/transrate"
)

const (
	maxPairs = 16 << 10
	// refusalLife is when a refused pair gets another example. The first may have been an advertisement.
	refusalLife = 10 * time.Minute
	// A pair is studied so often at once, and then once in each interval.
	studiesAtOnce, studyInterval = 4, 15 * time.Second
)

// Guess is the one segment that is made without a finding.
type Guess struct {
	Key    string
	Holder string // of its source
}

// State is what is known of a pair.
type State struct {
	Finding *transrate.Finding // nil unless one holds
	Guess   Guess
	// Studied is closed when the running study ends. It is nil if none runs.
	Studied <-chan struct{}
}

type entry struct {
	finding *transrate.Finding
	since   time.Time // of the finding or the guess
	guess   Guess
	studied chan struct{}
	studies *rate.Limiter // nil before the first
}

// Table is safe for concurrent use.
type Table struct {
	mu      sync.Mutex
	entries *simplelru.LRU[string, *entry]
}

// New makes an empty table.
func New() *Table {
	entries, _ := simplelru.NewLRU[string, *entry](maxPairs, nil)
	return &Table{entries: entries}
}

func (t *Table) entry(pair string) *entry {
	e, ok := t.entries.Get(pair)
	if !ok {
		e = new(entry)
		t.entries.Add(pair, e)
	}
	return e
}

// State forgets what was learned before the title last changed, as outdated tells.
func (t *Table) State(pair string, outdated func(learned time.Time) bool) State {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, ok := t.entries.Get(pair)
	if !ok {
		return State{}
	}
	if e.studied == nil && outdated(e.since) {
		t.entries.Remove(pair)
		return State{}
	}
	if e.finding.Err() != nil && time.Since(e.since) > refusalLife {
		return State{Studied: e.studied}
	}
	return State{e.finding, e.guess, e.studied}
}

// Guess reports whether a segment may be made without a finding: only one, and only until
// a study has been tried. Call withdraw if it is not made after all.
func (t *Table) Guess(pair string, g Guess) (withdraw func(), ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entry(pair)
	if e.finding != nil || e.studies != nil || e.guess.Key != "" && e.guess.Key != g.Key {
		return nil, false
	}
	e.guess, e.since = g, time.Now()
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		e.guess = Guess{}
	}, true
}

// BeginStudy reports whether one may start. Call end when it is over.
func (t *Table) BeginStudy(pair string) (end func(), ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entry(pair)
	if e.studies == nil {
		e.studies = rate.NewLimiter(rate.Every(studyInterval), studiesAtOnce)
	}
	if e.studied != nil || !e.studies.Allow() {
		return nil, false
	}
	if e.studied = make(chan struct{}); e.since.IsZero() {
		e.since = time.Now()
	}
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		close(e.studied)
		e.studied = nil
	}, true
}

// Adopt keeps a finding. It returns the key of a guess that has turned out wrong, or "".
func (t *Table) Adopt(pair string, f *transrate.Finding) (wrong string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entry(pair)
	if !f.BearsOutGuesses() {
		wrong = e.guess.Key
	}
	e.finding, e.since, e.guess = f, time.Now(), Guess{}
	return wrong
}
