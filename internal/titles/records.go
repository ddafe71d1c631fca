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

	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/mpd"
	"ravencache/segcache"
)

const recordVersion = 1

var noteEpoch = time.Unix(0, 0)

// record is a manifest as it is saved and shared. It is never served.
type record struct {
	key            string
	learned, since time.Time
	packed         string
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
	r.packed = in.Text()
	return r, in.Err()
}

// Summary tells a peer whether it needs a title's record.
type Summary struct {
	ID, Shape uint64
	Learned   time.Time
}

func noteName(id uint64) string { return fmt.Sprintf("%s%016x", segcache.TitleNote, id) }

func (l *Library) publish(r record, shape uint64) uint64 {
	id := segcache.ID(r.key, "")
	l.mu.Lock()
	defer l.mu.Unlock()
	l.public[id] = Summary{id, shape, r.learned}
	return id
}

func (l *Library) save(r record, shape uint64) {
	if err := l.notes.Save(noteName(l.publish(r, shape)), r.encode(noteEpoch)); err != nil {
		l.log.Debug("a manifest was not saved", zap.Error(err))
	}
}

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
		if ctx.Err() != nil {
			return
		}
		if err := l.restore(name); err != nil {
			l.log.Debug("dropped a saved manifest", zap.String("note", name), zap.Error(err))
			l.notes.Remove(name)
		}
	}
}

func (l *Library) restore(name string) error {
	data, err := l.notes.Load(name)
	if err != nil {
		return err
	}
	r, err := decodeRecord(data, noteEpoch)
	if err != nil {
		return err
	}
	p, err := l.parseRecord(r)
	if err == nil && l.Index.Manifest(r.key) == nil {
		l.add(p, r.since, time.Now())
		l.publish(r, p.Shape)
	}
	return err
}

// Recall indexes the saved version of a title ahead of Restore, so that a newer
// version is compared with it.
func (l *Library) Recall(key string) {
	if l.Index.Manifest(key) == nil {
		_ = l.restore(noteName(segcache.ID(key, "")))
	}
}

// Adopt indexes a peer's record, unless a later version is known here.
func (l *Library) Adopt(data []byte) error {
	now := time.Now()
	r, err := decodeRecord(data, now)
	if err != nil {
		return err
	}
	l.mu.Lock()
	have := l.public[segcache.ID(r.key, "")]
	l.mu.Unlock()
	if have.Learned.After(r.learned) {
		return nil
	}
	p, err := l.parseRecord(r)
	if err != nil {
		return err
	}
	l.add(p, r.since, now)
	r.since = l.Index.Since(r.key)
	l.save(r, p.Shape)
	return nil
}

// Record is a saved title in the form that Adopt takes.
func (l *Library) Record(id uint64) ([]byte, error) {
	data, err := l.notes.Load(noteName(id))
	if err != nil {
		return nil, err
	}
	r, err := decodeRecord(data, noteEpoch)
	return r.encode(time.Now()), err
}

// Summaries describes the public titles to a peer.
func (l *Library) Summaries() []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	var w wire.Writer
	w.Int(int64(len(l.public)))
	for _, s := range l.public {
		w.Hash(s.ID)
		w.Hash(s.Shape)
		w.Int(int64(time.Since(s.Learned).Seconds()))
	}
	return w
}

// Missing reads a peer's Summaries and lists the records worth asking for.
func (l *Library) Missing(summaries []byte) (ids []uint64, err error) {
	in := wire.NewReader(summaries)
	l.mu.Lock()
	defer l.mu.Unlock()
	for n := in.Count(); n > 0 && in.Err() == nil; n-- {
		theirs := Summary{in.Hash(), in.Hash(), time.Now().Add(-time.Duration(in.Int()) * time.Second)}
		if ours, ok := l.public[theirs.ID]; !ok || ours.Shape != theirs.Shape && ours.Learned.Before(theirs.Learned) {
			ids = append(ids, theirs.ID)
		}
	}
	return ids, in.Err()
}
