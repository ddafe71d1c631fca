// Package editions tells when URLs have come to hold other content: when a title was
// replaced, or a channel restarted.
//
// Each manifest gives a sighting of each of its renditions, which is compared with the
// last one, under whichever manifest URL that was. If they conflict, the ledger notes a
// change: copies within the rendition's scopes that were fetched before then are not to
// be served. Sightings and changes are small, hold no URL, and are kept apart from the
// index of manifests, so that they can be saved and exchanged whatever becomes of a title.
package editions

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const (
	maxSightings = 1 << 17
	maxLocal     = 1 << 14 // sightings by manifest URL, and of one viewer's segments
	maxWatched   = 1 << 15
	// publicPrecedence is how long a public sighting of a live stream overrules private ones.
	publicPrecedence = 5 * time.Minute
)

// Ledger is safe for concurrent use.
type Ledger struct {
	instance uint64 // tells a peer that the numbers of the journals have begun again
	changes  changes

	mu     sync.Mutex
	shared *journal[sighting] // by slot
	local  *journal[sighting] // by slot, and by rendition and manifest
}

// New makes an empty ledger.
func New() *Ledger {
	l := &Ledger{instance: rand.Uint64() | 1, shared: newJournal[sighting](maxSightings), local: newJournal[sighting](maxLocal)}
	l.changes.byScope, l.changes.watched = newJournal[change](maxChanges), newJournal[[]uint64](maxWatched)
	return l
}

// Since is the time before which copies of a cache key hold former content, or zero. For a
// manifest that includes the time at which its segments changed. It does not allocate.
func (l *Ledger) Since(key string) time.Time { return l.changes.since(key) }

// Finding is what a manifest has shown.
type Finding struct {
	// News is for the peers' Merge, if anything has changed.
	News []byte
	// Form is a hash of the paths that the manifest names.
	Form uint64
	// LastLive is when a static manifest's stream was last seen live, if it was.
	LastLive time.Time
}

// Observe compares a manifest with what was seen before.
func (l *Ledger) Observe(m *Manifest) Finding {
	all := m.sightings()
	found := Finding{Form: formOfAll(all)}
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.cursor()
	for i := range all {
		s := &all[i]
		if old, shown := l.note(s); shown == replaced && !l.isNoted(s, old) {
			l.retire(m, all, s, old)
		} else if shown == newInit && s.firstHand {
			l.changes.raise(slices.Concat(old.inits, s.inits), m.Asked, s.from)
		}
		found.LastLive = later(found.LastLive, l.lastLive(s))
	}
	if itself := m.sightItself(found.Form); m.Reusable && !m.Live && !m.Private && !m.Personal {
		if _, shown := l.note(&itself); shown == replaced {
			l.changes.raise(itself.scopes, m.Asked, m.Asked)
		}
	}
	if !m.Live && !m.IsMultivariant() {
		l.changes.watch(m.Key, firstScopes(all))
	}
	if l.changes.last() != before.changes {
		found.News = l.page(before)
	}
	return found
}

// Replaced notes a change of all a manifest's renditions that was found in another way: by
// an init, or by a node of an earlier release.
func (l *Ledger) Replaced(m *Manifest, at time.Time) {
	for _, s := range m.sightings() {
		if l.changes.earliest(s.scopes).Add(transit).Before(at) {
			l.changes.raise(slices.Concat(s.scopes, s.inits), at.Add(-transit), at)
		}
	}
}

func firstScopes(all []sighting) (scopes []uint64) {
	const enough = 8 // a static title changes as a whole
	for _, s := range all[:min(len(all), enough)] {
		scopes = append(scopes, s.scopes[0])
	}
	return scopes
}

// slot keeps a channel's sighting apart from those of clips that are cut from it.
func slot(id uint64, live bool) uint64 {
	if live {
		return ^id
	}
	return id
}

// last is the latest live, or static, sighting of a rendition. It is nil if there is none.
func (l *Ledger) last(id uint64, live bool) *sighting {
	if s := l.shared.get(slot(id, live)); s != nil {
		return s
	}
	return l.local.get(slot(id, live))
}

// newest ignores nil sightings, and returns nil if there are no others.
func newest(all ...*sighting) (found *sighting) {
	for _, s := range all {
		if s != nil && (found == nil || s.seen.After(found.seen)) {
			found = s
		}
	}
	return found
}

func (l *Ledger) lastLive(s *sighting) time.Time {
	if live := l.last(s.id, true); !s.live && live != nil && (s.ended || compareRetreat(live, s) == continues) {
		return live.seen
	}
	return time.Time{}
}

// note records a sighting. It returns the earlier one with which it compared s, and how the
// two relate. If the content has changed, s.from is then the time of the change.
func (l *Ledger) note(s *sighting) (old *sighting, found relation) {
	live, static := l.last(s.id, true), l.last(s.id, false)
	latest := newest(live, static)
	l.forgiveRate(s, latest)
	switch {
	case latest == nil:
		l.keep(s)
		return nil, continues
	case s.private && !latest.private && (!latest.live || s.seen.Sub(latest.seen) < publicPrecedence):
		return nil, continues
	case s.seen.Before(latest.seen):
		return l.noteLate(s, latest)
	}
	old, found = judge(s, live, static)
	own := l.underSameURL(s, live, static)
	s.ended = s.ended || !s.live && own != nil && (own.live || own.ended)
	if own != nil && old.via != s.via {
		switch byOwn := compare(own, s); {
		case byOwn < replaced && found == replaced:
			// Two URLs disagree for good, as a delayed window does with the live edge.
			l.local.put(mix(s.id, s.via), *s)
			return nil, continues
		case byOwn == replaced && !l.hasGoneSince(s, own): // else another URL has shown it
			old, found = own, replaced
		}
	}
	if found == replaced && !s.firstHand && !s.from.After(old.seen) {
		if s.via != old.via {
			return nil, continues // both were seen all along
		}
		s.from = s.seen
	}
	if found < newInit && s.firstHand {
		s.from = old.from
	}
	if found != lags || !s.live {
		l.keep(s)
	}
	return old, found
}

func onlyIf(condition bool, s *sighting) *sighting {
	if condition {
		return s
	}
	return nil
}

// judge compares s with whichever earlier sighting says more. Either live or static may be nil.
func judge(s, live, static *sighting) (old *sighting, found relation) {
	old = newest(live, static)
	if s.live && live != nil {
		// Dates tell whether a stream that had ended is the same one, and a clip hides no restart.
		dated := len(live.tail) > 0 && len(s.tail) > 0 && live.newest().Date != 0 && s.newest().Date != 0
		if found = compare(live, s); dated || found == replaced {
			return live, found
		}
	}
	return old, compare(old, s)
}

// noteLate is for a sighting from before the latest one, of which this node hears only
// now. The edition that followed may have gone unnoticed.
func (l *Ledger) noteLate(s, latest *sighting) (old *sighting, found relation) {
	if !s.seen.Before(latest.from) || latest.private && !s.private || compare(s, latest) != replaced {
		return nil, continues
	}
	former := *s
	s.from = latest.from
	return &former, replaced
}

func (l *Ledger) underSameURL(s, live, static *sighting) *sighting {
	return newest(onlyIf(live != nil && live.via == s.via, live), onlyIf(static != nil && static.via == s.via, static), l.local.get(mix(s.id, s.via)))
}

// forgiveRate is for a variant of a live stream, whose bandwidth is restated as the encoder measures it.
func (l *Ledger) forgiveRate(s, latest *sighting) {
	if s.playlist != "" && latest != nil && l.last(playlistID(s.playlist), true) != nil {
		s.rate = latest.rate
	}
}

func (l *Ledger) keep(s *sighting) {
	if s.firstHand {
		l.local.put(mix(s.id, s.via), *s)
	}
	if at := slot(s.id, s.live); s.local && l.shared.get(at) == nil {
		l.local.put(at, *s)
	} else {
		l.shared.put(at, *s)
	}
}

// isNoted reports a change that is known already: through another URL, or from the node
// that made the sighting.
func (l *Ledger) isNoted(s, old *sighting) bool {
	if s.twinned && l.hasGoneSince(s, old) {
		return true
	}
	changed := l.changes.earliest(s.scopes)
	return !s.firstHand && changed.After(old.from) && changed.Add(transit).After(s.from)
}

// hasGoneSince reports that s's copies were dropped after old was seen. The change with
// which old's own edition began does not count, though its way here may make it look later.
func (l *Ledger) hasGoneSince(s, old *sighting) bool {
	changed := l.changes.earliest(s.scopes)
	return changed.After(old.seen) && changed.After(old.from.Add(transit))
}

// retire notes that s's rendition has changed since old. The rest of a static manifest goes with
// it. So do a live ladder and the title's other playlists, unless they have already gone since then.
func (l *Ledger) retire(m *Manifest, all []sighting, s, old *sighting) {
	asked := s.from.Add(-m.Seen.Sub(m.Asked))
	retireUnlessGone := func(other *sighting) {
		if other != nil && !l.hasGoneSince(other, old) {
			l.changes.raise(slices.Concat(other.scopes, other.inits), asked, s.from)
		}
	}
	for i := range all {
		if other := &all[i]; !s.live || other.ladder == s.ladder {
			if !s.live || !l.hasGoneSince(other, old) {
				l.changes.raise(slices.Concat(other.scopes, other.inits), asked, s.from)
			}
			if other.playlist != "" {
				retireUnlessGone(l.lastOfPlaylist(other.playlist))
			}
		}
	}
	if own := l.lastOfPlaylist(s.playlist); own != nil {
		l.changes.raise(slices.Concat(own.scopes, own.inits), asked, s.from)
	}
	l.changes.raise(slices.Concat(old.scopes, old.inits, s.scopes, s.inits), asked, s.from)
	for _, key := range m.Relatives {
		retireUnlessGone(l.lastOfPlaylist(key))
		l.changes.raise([]uint64{pathScope(pathOf(key))}, asked, asked)
	}
	l.changes.raise([]uint64{s.manifest, old.manifest}, asked, asked)
}

func (l *Ledger) lastOfPlaylist(key string) *sighting {
	return newest(l.last(playlistID(key), true), l.last(playlistID(key), false))
}
