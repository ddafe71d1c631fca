// Package purge keeps a node's log of purges, and synchronises it with other nodes' logs.
// Invalidations by unsafe methods have a second log of the same kind.
//
// Each run of a node is an issuer with a random name, and numbers its orders from 1. So no
// number is used twice, whatever becomes of a node's directory, and two nodes can tell
// exactly which orders either lacks. A node appends orders to its log as it hears of them,
// and a stored response carries the Mark of the last entry that it is known to be clear of.
// No clock takes part in either.
//
// The package does no I/O of its own: the clock, the disk and the network are passed in.
package purge

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	// pageSize is how many entries are saved in one note, and forgotten at once.
	pageSize = 128
	// everything is the prefix of all targets.
	everything = "/"
)

// Options configure a Log.
type Options struct {
	Name    string // starts the names of its notes
	Storage Storage
	Now     func() time.Time // it must not go back while the Log is open
	Random  func() uint64

	// Past either limit the oldest entries are forgotten.
	MaxEntries, MaxBytes int
	// Lossy says what happens when orders are lost, by being forgotten before a sweep or before
	// this node has heard of them. A lossy log lets them lapse; any other covers everything.
	Lossy bool

	// Applied hears of new entries, outside the log's lock.
	Applied func([]Order)
}

// Mark names an entry of one node's log. A mark that the log does not know, because it has
// forgotten or lost that entry, stands before all entries.
type Mark uint64

// entry is an order as this node has applied it.
type entry struct {
	numbered
	position int64 // from 1
	mark     Mark  // 32 random bits, then the low 32 bits of the position

	applied    time.Time
	tookEffect time.Time // applied, less its age; by the wall clock once it has been saved
	inert      bool      // it covers nothing: it repeats an ID, or is a gap in a lossy log
	imported   bool      // from the first release, which applied it at tookEffect

	dropped atomic.Int64 // stored responses
}

func (e *entry) effective() time.Time {
	if e.tookEffect.After(e.applied) {
		return e.applied
	}
	return e.tookEffect
}

// issued is what a log has of one issuer.
type issued struct {
	have      int64
	forgotten int64    // the orders up to this number have left the log
	entries   []*entry // the others, ascending
}

// Log is safe for concurrent use.
type Log struct {
	o    Options
	self uint64
	last atomic.Int64 // position

	mu      sync.RWMutex
	entries []*entry // whole pages, then the last one
	bytes   int
	issuers map[uint64]*issued
	digest  uint32
	ids     map[uint64]bool
	index   index
	swept   int64     // no stored response is covered by an entry up to this position
	horizon time.Time // when the latest forgotten entry was applied
	// releasedHorizon is the issue time of the newest purge that is known to have fallen
	// off a log of the first release.
	releasedHorizon time.Time

	saving
}

// first is the position of the oldest entry, or of the next one in an empty log.
func (l *Log) first() int64 { return l.last.Load() - int64(len(l.entries)) + 1 }

// Position counts the entries that there have been.
func (l *Log) Position() int64 { return l.last.Load() }

// Mark names the latest entry.
func (l *Log) Mark() Mark {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.mark()
}

func (l *Log) mark() Mark {
	if len(l.entries) == 0 {
		return 0
	}
	return l.entries[len(l.entries)-1].mark
}

// positionOf is 0 for a mark that is not known.
func (l *Log) positionOf(m Mark) int64 {
	if i := int64(uint32(m) - uint32(l.first())); i < int64(len(l.entries)) && l.entries[i].mark == m {
		return l.entries[i].position
	}
	return 0
}

// Digest is the same on two nodes that have heard of the same orders.
func (l *Log) Digest() uint32 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.digest
}

// Issue applies orders, and numbers them for other nodes. Those whose ID is known are left out.
func (l *Log) Issue(orders ...Order) {
	l.change(func() {
		for _, o := range orders {
			if !l.ids[o.ID] {
				l.add(l.newEntry(l.number(o)))
			}
		}
	})
}

// ApplyHere applies an order that no other node is to hear of.
func (l *Log) ApplyHere(o Order) { l.change(func() { l.add(l.newEntry(numbered{Order: o})) }) }

func (l *Log) number(o Order) numbered {
	return numbered{Order: o, issuer: l.self, sequence: l.have(l.self) + 1}
}

func (l *Log) have(issuer uint64) int64 {
	if known := l.issuers[issuer]; known != nil {
		return known.have
	}
	return 0
}

// change runs edit under the lock, keeps the log within its limits, and reports the new entries.
func (l *Log) change(edit func()) {
	l.mu.Lock()
	before := len(l.entries)
	edit()
	var applied []Order
	for _, e := range l.entries[before:] {
		applied = append(applied, e.Order)
	}
	l.trim()
	l.mu.Unlock()
	if len(applied) > 0 {
		l.o.Applied(applied)
	}
}

func (l *Log) newEntry(n numbered) *entry {
	now, position := l.o.Now(), l.last.Load()+1
	return &entry{
		numbered: n, position: position, mark: Mark((l.o.Random()|1)<<32 | uint64(uint32(position))),
		applied: now, tookEffect: now.Add(-max(n.Age, 0)), inert: l.ids[n.ID] || n.Kind == Gap && l.o.Lossy,
	}
}

func (l *Log) add(e *entry) {
	l.entries, l.bytes = append(l.entries, e), l.bytes+e.size()
	if e.issuer != 0 {
		from := l.advance(e.issuer, e.sequence)
		from.entries = append(from.entries, e)
	}
	if !e.inert {
		if l.index.add(e); e.ID != 0 {
			l.ids[e.ID] = true
		}
	}
	l.last.Store(e.position)
}

func (l *Log) advance(issuer uint64, sequence int64) *issued {
	from := l.issuers[issuer]
	if from == nil {
		from = new(issued)
		l.issuers[issuer] = from
	} else {
		l.digest -= digestOf(issuer, from.have)
	}
	from.have = sequence
	l.digest += digestOf(issuer, sequence)
	return from
}

func digestOf(issuer uint64, sequence int64) uint32 {
	return uint32(xxhash.Sum64(binary.AppendVarint(binary.AppendUvarint(nil, issuer), sequence)))
}

func (l *Log) coverEverything(age time.Duration) {
	if !l.o.Lossy {
		l.add(l.newEntry(numbered{Order: Order{Kind: Prefix, Target: everything, Age: age}}))
	}
}

// trim forgets the oldest pages. If stored responses may still be covered by one of their
// entries, a later order for everything takes its place.
func (l *Log) trim() {
	var unswept bool
	for len(l.entries) > pageSize && (len(l.entries) > l.o.MaxEntries || l.bytes > l.o.MaxBytes) {
		for _, e := range l.entries[:pageSize] {
			if l.forget(e) && e.position > l.swept {
				unswept = true
			}
		}
		l.entries = slices.Delete(l.entries, 0, pageSize)
	}
	if unswept && l.index.scopes[scope{"", everything, canonicalPrefix}] == nil {
		l.coverEverything(0)
	}
}

func (l *Log) forget(e *entry) (uncovered bool) {
	l.bytes, l.horizon = l.bytes-e.size(), e.applied
	if from := l.issuers[e.issuer]; from != nil {
		from.entries[0] = nil
		from.forgotten, from.entries = e.sequence, from.entries[1:]
	}
	if e.inert {
		return false
	}
	delete(l.ids, e.ID)
	return l.index.remove(e)
}

// SweepDue reports that stored responses should be checked against the log, so that its
// entries can be forgotten without harm. Pass position to Swept afterwards.
func (l *Log) SweepDue() (position int64, due bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	position = l.last.Load()
	unswept := int(position - l.swept)
	if l.o.Lossy { // the orders are many and concern few responses, so the sweep is put off
		return position, unswept > l.o.MaxEntries/2 || unswept*new(numbered).size() > l.o.MaxBytes/2
	}
	return position, unswept > 0
}

// Swept notes that no stored response is covered by an entry up to position.
func (l *Log) Swept(position int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.swept = max(l.swept, position)
}
