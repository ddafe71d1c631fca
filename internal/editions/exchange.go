package editions

import (
	"fmt"
	"slices"
	"time"

	"ravencache/internal/wire"
	"ravencache/mpd"
)

const (
	formatVersion = 1
	// pageSize bounds the changes, and the sightings, of one message.
	pageSize = 4096
)

// Cursor says how much of a peer's ledger has been heard. The zero value is none.
type Cursor struct {
	instance           uint64
	changes, sightings int64
}

// Encode appends the cursor to a request.
func (c Cursor) Encode(w *wire.Writer) {
	w.Hash(c.instance)
	w.Int(c.changes)
	w.Int(c.sightings)
}

// DecodeCursor reads what Encode wrote.
func DecodeCursor(r *wire.Reader) Cursor { return Cursor{r.Hash(), r.Int(), r.Int()} }

func (l *Ledger) cursor() Cursor { return Cursor{l.instance, l.changes.last(), l.shared.last} }

// After is a page of what a peer has not heard, for its Merge.
func (l *Ledger) After(heard Cursor) []byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if heard.instance != l.instance {
		heard = Cursor{instance: l.instance}
	}
	return l.page(heard)
}

// page passes changes on, so that they outlive the node that found them. It leaves out
// other nodes' sightings, whose times would grow with each hop.
func (l *Ledger) page(heard Cursor) []byte {
	var m message
	reading := l.changes.mu.RLock()
	for e := range l.changes.byScope.after(heard.changes) {
		if m.more = len(m.changes) == pageSize; m.more {
			break
		}
		if heard.changes = e.number; e.id != everything { // that one is this node's own loss
			m.changes = append(m.changes, *e)
		}
	}
	reading.Unlock()
	for e := range l.shared.after(heard.sightings) {
		if m.more = m.more || len(m.sightings) == pageSize; m.more {
			break
		}
		if heard.sightings = e.number; e.value.firstHand {
			m.sightings = append(m.sightings, e.value)
		}
	}
	m.cursor = heard
	return m.encode(time.Now())
}

// Merge takes a peer's page or news. It returns where to go on from, and whether there is more.
func (l *Ledger) Merge(data []byte) (heard Cursor, more bool, err error) {
	m, err := decodeMessage(data, time.Now())
	if err != nil {
		return Cursor{}, false, err
	}
	for i := range m.sightings {
		m.sightings[i].firstHand = false
	}
	l.merge(m)
	return m.cursor, m.more, nil
}

func (l *Ledger) merge(m message) {
	for _, e := range m.changes {
		l.changes.merge(e.id, e.value)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := range m.sightings {
		s := &m.sightings[i]
		if old, shown := l.note(s); shown == replaced && !l.isNoted(s, old) {
			l.retire(&Manifest{}, nil, s, old)
		}
	}
}

// message is a part of a ledger. Times count from an epoch, which between peers is each one's present.
type message struct {
	cursor    Cursor
	more      bool
	changes   []entry[change]
	sightings []sighting
}

func (m *message) encode(epoch time.Time) []byte {
	var w wire.Writer
	w.Int(formatVersion)
	m.cursor.Encode(&w)
	w.Flags(m.more)
	w.Int(int64(len(m.changes)))
	for _, e := range m.changes {
		w.Hash(e.id)
		w.Int(e.value.stamp)
		w.Int(int64(e.value.at.Sub(epoch)))
		w.Int(int64(e.value.at.Sub(e.value.asked)))
	}
	w.Int(int64(len(m.sightings)))
	for i := range m.sightings {
		m.sightings[i].encode(&w, epoch)
	}
	return w
}

func decodeMessage(data []byte, epoch time.Time) (m message, err error) {
	r := wire.NewReader(data)
	if version := r.Int(); version != formatVersion {
		return m, fmt.Errorf("editions of format %d", version)
	}
	m.cursor = DecodeCursor(r)
	r.Flags(&m.more)
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		e := entry[change]{id: r.Hash(), value: change{stamp: r.Int(), at: epoch.Add(time.Duration(r.Int()))}}
		e.value.asked = e.value.at.Add(-time.Duration(r.Int()))
		m.changes = append(m.changes, e)
	}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		m.sightings = append(m.sightings, decodeSighting(r, epoch))
	}
	if slices.ContainsFunc(m.sightings, func(s sighting) bool { return len(s.scopes) == 0 }) {
		return m, wire.ErrMalformed
	}
	return m, r.Err()
}

func (s *sighting) encode(w *wire.Writer, epoch time.Time) {
	for _, hash := range [...]uint64{s.id, s.via, s.manifest, s.look, s.first, s.layout, s.period} {
		w.Hash(hash)
	}
	for _, n := range [...]int64{int64(s.from.Sub(epoch)), int64(s.seen.Sub(epoch)), s.rate, s.count, s.published, int64(s.unit), s.start, int64(s.breaks)} {
		w.Int(n)
	}
	w.Flags(s.live, s.ended, s.private, s.stamped, s.endless, s.inserted, s.firstHand)
	for _, scopes := range [...][]uint64{s.scopes, s.inits} {
		w.Int(int64(len(scopes)))
		for _, scope := range scopes {
			w.Hash(scope)
		}
	}
	w.Int(int64(len(s.tail)))
	for _, mark := range s.tail {
		w.Int(mark.Number)
		w.Hash(mark.Name)
		w.Hash(mark.Init)
		w.Int(int64(mark.Duration))
		w.Int(mark.Date)
	}
}

func decodeSighting(r *wire.Reader, epoch time.Time) sighting {
	s := sighting{
		id: r.Hash(), via: r.Hash(), manifest: r.Hash(), look: r.Hash(), first: r.Hash(), layout: r.Hash(), period: r.Hash(),
		from: epoch.Add(time.Duration(r.Int())), seen: epoch.Add(time.Duration(r.Int())),
		rate: r.Int(), count: r.Int(), published: r.Int(), unit: time.Duration(r.Int()), start: r.Int(), breaks: uint64(r.Int()),
	}
	r.Flags(&s.live, &s.ended, &s.private, &s.stamped, &s.endless, &s.inserted, &s.firstHand)
	for _, scopes := range [...]*[]uint64{&s.scopes, &s.inits} {
		for n := r.Count(); n > 0 && r.Err() == nil; n-- {
			*scopes = append(*scopes, r.Hash())
		}
	}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		s.tail = append(s.tail, mpd.Mark{Number: r.Int(), Name: r.Hash(), Init: r.Hash(), Duration: time.Duration(r.Int()), Date: r.Int()})
	}
	return s
}
