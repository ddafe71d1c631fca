package editions

import (
	"slices"
	"time"
)

// The usual sizes of saved entries.
const (
	changeBytes   = 36
	sightingBytes = 256
)

func savedEpoch() time.Time { return time.Unix(0, 0) }

// Versions count what has happened to the changes and to the sightings. What has the
// same version as when it was saved need not be saved again.
func (l *Ledger) Versions() (changes, sightings int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.changes.last(), l.shared.last
}

// SavedChanges is the changes in about maxBytes, for Restore. Those for which there is no
// room are merged into one that covers everything.
func (l *Ledger) SavedChanges(maxBytes int64) []byte {
	var m message
	reading := l.changes.mu.RLock()
	for e := range l.changes.byScope.after(0) {
		m.changes = append(m.changes, *e)
	}
	reading.Unlock()
	if excess := len(m.changes) - int(maxBytes/changeBytes); excess > 0 {
		slices.SortFunc(m.changes, func(a, b entry[change]) int { return a.value.at.Compare(b.value.at) })
		m.changes = m.changes[excess-1:]
		m.changes[0].id = everything
	}
	return m.encode(savedEpoch())
}

// SavedSightings is the newest sightings in about maxBytes, for Restore.
func (l *Ledger) SavedSightings(maxBytes int64) []byte {
	var m message
	l.mu.Lock()
	excess := len(l.shared.entries) - int(maxBytes/sightingBytes)
	for e := range l.shared.after(0) {
		if excess--; excess < 0 {
			m.sightings = append(m.sightings, e.value)
		}
	}
	l.mu.Unlock()
	return m.encode(savedEpoch())
}

// Restore takes what SavedChanges or SavedSightings gave.
func (l *Ledger) Restore(data []byte) error {
	m, err := decodeMessage(data, savedEpoch())
	if err != nil {
		return err
	}
	for _, e := range m.changes {
		l.changes.merge(e.id, e.value)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range m.sightings {
		l.shared.put(slot(s.id, s.live), s)
	}
	return nil
}

// DistrustBefore is for a ledger whose saved changes are lost: any copy may be of a former edition.
func (l *Ledger) DistrustBefore(at time.Time) {
	l.changes.mu.Lock()
	defer l.changes.mu.Unlock()
	l.changes.put(everything, change{at, at, l.changes.of(everything).stamp + 1})
}
