package titles

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/purge"
	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/mpd"
	"ravencache/segcache"
)

const (
	recordVersion    = 1
	stalledDiskPause = 200 * time.Millisecond
)

var (
	noteEpoch = time.Unix(0, 0)
	errPurged = errors.New("the title has been purged")
)

// record is a manifest as it is saved and shared. It is never served.
type record struct {
	key            string
	learned, since time.Time
	packed         string
	clearOf        purge.Mark // of this node's log, so it is saved but not shared
}

func pack(body []byte) string {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
	_, _ = w.Write(body)
	w.Close()
	return packed.String()
}

// encode counts times from epoch, which between peers is each one's present.
func (r record) encode(epoch time.Time) []byte {
	var w wire.Writer
	w.Int(recordVersion)
	w.String(r.key)
	w.Int(int64(r.learned.Sub(epoch)))
	w.Flags(!r.since.IsZero())
	w.Int(int64(r.since.Sub(epoch)))
	w.String(r.packed)
	return w
}

// encodeSaved adds the mark at the end, where the first release does not look.
func (r record) encodeSaved() []byte {
	w := wire.Writer(r.encode(noteEpoch))
	w.Hash(uint64(r.clearOf))
	return w
}

func decodeRecord(data []byte, epoch time.Time) (record, error) {
	in := wire.NewReader(data)
	if version := in.Int(); version != recordVersion {
		return record{}, fmt.Errorf("title record of version %d", version)
	}
	r := record{key: string([]byte(in.Text())), learned: epoch.Add(time.Duration(in.Int()))}
	var changed bool
	in.Flags(&changed)
	if since := in.Int(); changed {
		r.since = epoch.Add(time.Duration(since))
	}
	if r.packed = in.Text(); in.More() {
		r.clearOf = purge.Mark(in.Hash())
	}
	return r, in.Err()
}

func noteName(id uint64) string { return fmt.Sprintf("%s%016x", segcache.TitleNote, id) }

func (l *Library) parseRecord(r record) (*Parsed, error) {
	name, _ := site.SplitKey(r.key)
	from := l.sites().Named(name)
	if from == nil {
		return nil, errors.New("the title's site is not configured here")
	}
	body, err := mpd.Decode([]byte(r.packed), true)
	if err != nil {
		return nil, err
	}
	return l.Parse(from, r.key, body)
}

// Restore indexes the saved titles, the newest first.
func (l *Library) Restore(ctx context.Context) {
	for _, name := range slices.Backward(l.notes.Titles()) {
		err := l.restore(name)
		for errors.Is(err, segcache.ErrNoDisk) && ctx.Err() == nil {
			time.Sleep(stalledDiskPause)
			err = l.restore(name)
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			l.log.Debug("dropped a saved manifest", zap.String("note", name), zap.Error(err))
			l.notes.Remove(name)
		}
	}
}

func (l *Library) restore(name string) error {
	r, err := l.load(name)
	if err != nil {
		return err
	}
	_, err = l.take(r)
	return err
}

func (l *Library) load(name string) (record, error) {
	data, err := l.notes.Load(name)
	if err != nil {
		return record{}, err
	}
	return decodeRecord(data, noteEpoch)
}

// take compares a record with what has been seen, and indexes it unless a later version is known.
func (l *Library) take(r record) (taken bool, err error) {
	p, err := l.parseRecord(r)
	if err != nil {
		return false, err
	}
	seen := l.asSeen(p, Arrival{Asked: r.learned, Received: r.learned, Public: true})
	seen.Hearsay = true
	if !r.since.IsZero() {
		l.ledger.Replaced(seen, r.since)
	}
	found := l.ledger.Observe(seen)
	l.archive.wake()
	from := provenance{fetched: r.learned, clearOf: r.clearOf}
	if l.isPurged(r.key, from) {
		return false, errPurged
	}
	l.mu.Lock()
	if taken = !l.learned[r.key].fetched.After(r.learned); taken {
		l.public.put(summary{id: segcache.ID(r.key, ""), shape: p.Shape, form: formKey(p, found.Form), learned: r.learned}, false)
	}
	l.mu.Unlock()
	if taken {
		l.add(p, from)
	}
	return taken, nil
}

// Adopt indexes a peer's record, unless a later version is known here. A node forgets a
// purged title before it confirms the purge, so the record is clear of all that the peer had
// confirmed before it was asked. With no such standing, ages decide.
func (l *Library) Adopt(data []byte, peer *purge.Standing) error {
	r, err := decodeRecord(data, time.Now())
	if err != nil {
		return err
	}
	if r.clearOf = 0; peer != nil && !peer.Lacks(purge.Spell(r.key)) {
		r.clearOf = peer.Mark
	}
	taken, err := l.take(r)
	if taken {
		l.save(r)
	}
	return err
}

// save leaves out a title that the index had no room for.
func (l *Library) save(r record) {
	if !l.IsPublic(r.key) {
		return
	}
	if err := l.notes.Save(noteName(segcache.ID(r.key, "")), r.encodeSaved()); err != nil {
		l.log.Debug("a manifest was not saved", zap.Error(err))
	}
}

// Record is a saved title in the form that Adopt takes.
func (l *Library) Record(id uint64) ([]byte, error) {
	r, err := l.load(noteName(id))
	return r.encode(time.Now()), err
}
