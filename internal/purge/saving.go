package purge

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"time"

	"ravencache/internal/wire"
)

// Storage keeps named notes, each of which is replaced atomically.
type Storage interface {
	// Load gives fs.ErrNotExist for a note that is missing.
	Load(name string) ([]byte, error)
	Save(name string, data []byte) error
	Remove(name string)
}

// saving is how far the notes have followed the log. They are a base, which sums up the
// forgotten entries, and a note for each page. So a new entry costs one small write.
type saving struct {
	saved     int64 // position
	savedBase base
	failure   error         // of the latest Save
	attempted chan struct{} // closed and replaced after each Save
}

// base is the state of a log apart from its entries and its issuers.
type base struct {
	first, swept    int64
	releasedHorizon time.Time
}

func (l *Log) base() base { return base{l.first(), l.swept, l.releasedHorizon} }

func pageOf(position int64) int64 { return (position - 1) / pageSize }

func (l *Log) baseNote() string { return l.o.Name + "-base" }

func (l *Log) pageNote(page int64) string { return l.o.Name + "-" + strconv.FormatInt(page, 10) }

// Open restores a log. It always returns one. With an error some entries were lost, and
// unless it is lossy the log covers all that was stored before.
func Open(o Options) (*Log, error) {
	l := &Log{o: o, self: o.Random() | 1, issuers: map[uint64]*issued{}, ids: map[uint64]bool{}, index: newIndex()}
	l.attempted = make(chan struct{})
	expected, err := l.loadBase()
	l.savedBase = l.base()
	if err == nil {
		err = l.loadPages()
	}
	if l.saved = l.last.Load(); err == nil && l.saved < expected {
		err = fmt.Errorf("note %s is missing or out of date", l.pageNote(pageOf(l.saved+1)))
	}
	if l.swept = min(l.swept, l.saved); err != nil {
		l.savedBase.swept = -1 // so that it is written anew
		l.coverEverything(0)
	}
	l.trim()
	return l, err
}

// loadBase returns the position that the log had reached when the base was saved.
func (l *Log) loadBase() (last int64, err error) {
	data, err := l.o.Storage.Load(l.baseNote())
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	r := wire.NewReader(data)
	b, last, forgotten := base{first: r.Int(), swept: r.Int(), releasedHorizon: decodeTime(r)}, r.Int(), decodeVector(r)
	if r.Err() != nil || b.first < 1 || (b.first-1)%pageSize != 0 {
		return 0, fmt.Errorf("note %s: %w", l.baseNote(), wire.ErrMalformed)
	}
	l.last.Store(b.first - 1)
	l.swept, l.releasedHorizon = b.swept, b.releasedHorizon
	for issuer, sequence := range forgotten {
		l.advance(issuer, sequence).forgotten = sequence
	}
	for page := pageOf(b.first) - 1; page >= 0; page-- { // those that a crash kept Save from removing
		if _, err := l.o.Storage.Load(l.pageNote(page)); err != nil {
			break
		}
		l.o.Storage.Remove(l.pageNote(page))
	}
	return last, nil
}

func (l *Log) loadPages() error {
	for page := pageOf(l.first()); l.last.Load() == page*pageSize; page++ {
		data, err := l.o.Storage.Load(l.pageNote(page))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		r := wire.NewReader(data)
		if follows := Mark(r.Hash()); len(l.entries) > 0 && follows != l.mark() {
			return nil // it is left over from entries that were lost
		}
		for range min(r.Count(), pageSize) {
			if e := l.decodeEntry(r); r.Err() == nil {
				l.add(e)
			}
		}
		if r.Err() != nil {
			return fmt.Errorf("note %s: %w", l.pageNote(page), r.Err())
		}
	}
	return nil
}

func (e *entry) encode(w *wire.Writer) {
	e.numbered.encode(w)
	w.Hash(uint64(e.mark))
	encodeTime(w, e.tookEffect)
	w.Flags(e.inert, e.imported)
}

func (l *Log) decodeEntry(r *wire.Reader) *entry {
	e := &entry{numbered: decodeNumbered(r), position: l.last.Load() + 1, mark: Mark(r.Hash()), tookEffect: decodeTime(r)}
	r.Flags(&e.inert, &e.imported)
	now := l.o.Now()
	e.applied = now.Add(-max(now.Sub(e.tookEffect), 1)) // before this run, even if the clock has been put back
	return e
}

// note is one write of a Save.
type note struct {
	name string
	data []byte
}

// Save brings the notes up to date, and takes as long as the storage does. The log works
// meanwhile. Only one Save may run at a time.
func (l *Log) Save() error {
	l.mu.RLock()
	notes, last, now, before := l.unsavedNotes(), l.last.Load(), l.base(), l.savedBase
	l.mu.RUnlock()
	var err error
	for _, n := range notes {
		if err = l.o.Storage.Save(n.name, n.data); err != nil {
			break
		}
	}
	for page := pageOf(before.first); err == nil && page < pageOf(now.first); page++ {
		l.o.Storage.Remove(l.pageNote(page))
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure = err; err == nil {
		l.saved, l.savedBase = last, now
	}
	close(l.attempted)
	l.attempted = make(chan struct{})
	return err
}

// unsavedNotes puts the base last, so that it never speaks of pages that are not there.
func (l *Log) unsavedNotes() (notes []note) {
	var follows Mark
	for page := range slices.Chunk(l.entries, pageSize) {
		last := page[len(page)-1]
		if last.position > l.saved {
			var w wire.Writer
			w.Hash(uint64(follows))
			w.Int(int64(len(page)))
			for _, e := range page {
				e.encode(&w)
			}
			notes = append(notes, note{l.pageNote(pageOf(last.position)), w})
		}
		follows = last.mark
	}
	if b := l.base(); b != l.savedBase {
		var w wire.Writer
		w.Int(b.first)
		w.Int(b.swept)
		encodeTime(&w, b.releasedHorizon)
		w.Int(l.last.Load())
		l.forgotten().encode(&w)
		notes = append(notes, note{l.baseNote(), w})
	}
	return notes
}

func (l *Log) forgotten() vector {
	v := vector{}
	for issuer, from := range l.issuers {
		if from.forgotten > 0 {
			v[issuer] = from.forgotten
		}
	}
	return v
}

// AwaitSaved waits until the present entries are saved, or a Save has failed.
func (l *Log) AwaitSaved(ctx context.Context) error {
	for wanted, waited := l.last.Load(), false; ; waited = true {
		l.mu.RLock()
		saved, failure, attempted := l.saved, l.failure, l.attempted
		l.mu.RUnlock()
		if saved >= wanted {
			return nil
		} else if waited && failure != nil {
			return failure
		}
		select {
		case <-attempted:
		case <-ctx.Done():
			return fmt.Errorf("the disk is slow: %w", context.Cause(ctx))
		}
	}
}
