package purge

import "time"

// CoversAfter reports whether an entry after the marked one covers a key.
func (l *Log) CoversAfter(k Key, m Mark) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.coversAfter(k, l.positionOf(m))
}

func (l *Log) coversAfter(k Key, position int64) bool {
	return position < l.last.Load() && l.index.covers(k, func(e *entry) bool { return e.position > position })
}

// CoversSince reports whether an entry that was applied at or after a time of this run
// covers a key, or may have done so before it was forgotten.
func (l *Log) CoversSince(k Key, t time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return !l.o.Lossy && t.Before(l.horizon) || l.index.covers(k, func(e *entry) bool { return !t.After(e.applied) })
}

// CoversUnmarked is CoversAfter for a response that the first release stored. That knew
// only the wall clock, and only the entries that were imported from it.
func (l *Log) CoversUnmarked(k Key, fetched time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.index.covers(k, func(e *entry) bool { return !e.imported || !fetched.After(e.tookEffect) })
}

// Outdates is CoversSince by the time at which an entry first took effect on any node, as
// far as clocks can tell. It suits what was learned from responses, here or at a peer.
func (l *Log) Outdates(k Key, learned time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.index.covers(k, func(e *entry) bool { return !learned.After(e.effective()) })
}
