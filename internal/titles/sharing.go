package titles

import (
	"math/rand/v2"
	"time"

	"ravencache/internal/editions"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

// MethodChanges is the peer method that takes a Lesson's Changes.
const MethodChanges = "changes"

// summary tells a peer whether it needs a title's record.
type summary struct {
	id, shape, form uint64
	learned         time.Time
	number          int64 // in the order in which this node has learned from the origin; 0 if it has not
}

// shelf has the titles that were saved and may be shared.
type shelf struct {
	titles   map[uint64]summary
	forms    map[uint64]int // how many titles have each
	instance uint64         // tells a peer that the numbers have begun again
	last     int64
}

func newShelf() shelf {
	return shelf{titles: map[uint64]summary{}, forms: map[uint64]int{}, instance: rand.Uint64()}
}

func (sh *shelf) put(s summary, firstHand bool) {
	sh.remove(s.id)
	if firstHand {
		sh.last++
		s.number = sh.last
	}
	sh.titles[s.id] = s
	sh.forms[s.form]++
}

func (sh *shelf) remove(id uint64) (had bool) {
	s, had := sh.titles[id]
	if had {
		delete(sh.titles, id)
		if sh.forms[s.form]--; sh.forms[s.form] == 0 {
			delete(sh.forms, s.form)
		}
	}
	return had
}

// encode describes the titles from a number on.
func (sh *shelf) encode(from int64) []byte {
	var count, entries wire.Writer
	var n int64
	if from <= sh.last {
		for _, s := range sh.titles {
			if s.number >= from {
				n++
				entries.Hash(s.id)
				entries.Hash(s.shape)
				entries.Int(int64(time.Since(s.learned).Seconds()))
			}
		}
	}
	count.Int(n)
	return append(count, entries...)
}

// IsPublic reports a title whose record peers may have.
func (l *Library) IsPublic(key string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, public := l.public.titles[segcache.ID(key, "")]
	return public
}

// Summaries describes the public titles to a peer.
func (l *Library) Summaries() []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.public.encode(0)
}

// Missing reads a peer's Summaries and lists the records worth asking for.
func (l *Library) Missing(summaries []byte) (ids []uint64, err error) {
	in := wire.NewReader(summaries)
	l.mu.Lock()
	defer l.mu.Unlock()
	for n := in.Count(); n > 0 && in.Err() == nil; n-- {
		theirs := summary{id: in.Hash(), shape: in.Hash(), learned: time.Now().Add(-time.Duration(in.Int()) * time.Second)}
		if ours, ok := l.public.titles[theirs.id]; !ok || ours.shape != theirs.shape && ours.learned.Before(theirs.learned) {
			ids = append(ids, theirs.id)
		}
	}
	return ids, in.Err()
}

// Cursor says how much of a peer's news has been heard. The zero value is none.
type Cursor struct {
	editions editions.Cursor
	instance uint64
	titles   int64
}

// Encode makes the request that NewsAfter answers.
func (c Cursor) Encode() []byte {
	var w wire.Writer
	c.editions.Encode(&w)
	w.Hash(c.instance)
	w.Int(c.titles)
	return w
}

// NewsAfter tells a peer of the editions and titles that it has not heard of.
func (l *Library) NewsAfter(request []byte) []byte {
	in := wire.NewReader(request)
	heard := Cursor{editions.DecodeCursor(in), in.Hash(), in.Int()}
	var w wire.Writer
	w.String(string(l.ledger.After(heard.editions)))
	l.mu.Lock()
	defer l.mu.Unlock()
	if heard.instance != l.public.instance {
		heard.titles = 0
	}
	w.Hash(l.public.instance)
	w.Int(l.public.last)
	w.String(string(l.public.encode(heard.titles + 1)))
	return w
}

// News is what remains to be done after HearNews.
type News struct {
	Heard   Cursor
	More    bool     // the peer has more to tell
	Missing []uint64 // the records worth asking for
}

// HearNews takes what a peer's NewsAfter gave.
func (l *Library) HearNews(data []byte) (news News, err error) {
	in := wire.NewReader(data)
	page := in.Text()
	news.Heard.instance, news.Heard.titles = in.Hash(), in.Int()
	if news.Missing, err = l.Missing([]byte(in.Text())); err != nil {
		return news, err
	}
	defer l.archive.wake()
	news.Heard.editions, news.More, err = l.ledger.Merge([]byte(page))
	return news, err
}

// HearChanges takes a peer's announcement.
func (l *Library) HearChanges(data []byte) error {
	defer l.archive.wake()
	_, _, err := l.ledger.Merge(data)
	return err
}
