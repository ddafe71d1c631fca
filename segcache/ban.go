package segcache

import (
	"strings"
	"time"

	"ravencache/internal/spelling"
)

// ban is a purge as this node applies it.
type ban struct {
	Purge
	Until time.Time `json:"until"` // by this node's clock
	Swept bool      `json:"swept"`

	canonical string // of Target
}

func newBan(p Purge, until time.Time) ban {
	b := ban{Purge: p, Until: until}
	b.spellOut()
	return b
}

func (b *ban) spellOut() {
	if b.Exact {
		b.canonical = spelling.Canonical(b.Target)
	} else {
		b.canonical = spelling.CanonicalPrefix(b.Target)
	}
}

// spelledKey is a key with its target in both the forms that a ban may name.
type spelledKey struct{ site, target, canonical string }

func spell(key string) spelledKey {
	slash := strings.IndexByte(key, '/')
	if slash < 0 {
		return spelledKey{site: key}
	}
	return spelledKey{key[:slash], key[slash:], spelling.Canonical(key[slash:])}
}

// id is the same for all spellings of a key.
func (k spelledKey) id() uint64 { return ID(k.site, k.canonical) }

func (b *ban) covers(k spelledKey) bool {
	if k.target == "" || b.Site != "" && b.Site != k.site {
		return false
	}
	if b.Exact {
		return k.canonical == b.canonical
	}
	return strings.HasPrefix(k.canonical, b.canonical) || strings.HasPrefix(k.target, b.Target)
}

// Invalidate retires every variant, block and spelling of a key that was fetched
// before the given time. Unlike a purge it is cheap, and is forgotten at a restart.
func (s *Store) Invalidate(key string, before time.Time) {
	id := spell(key).id()
	s.bans.mu.Lock()
	if old, _ := s.bans.invalidated.Peek(id); before.After(old) {
		s.bans.invalidated.Add(id, before)
	}
	s.bans.mu.Unlock()
	s.bans.epoch.Add(1)
}

// Banned reports whether a purge or an invalidation covers a response, or the
// source that it was made from.
func (s *Store) Banned(h *Head) bool {
	return s.BannedSince(h.Key, h.Fetched) || h.SourceKey != "" && s.BannedSince(h.SourceKey, h.Fetched)
}

// BannedSince reports whether key was purged or invalidated after a fetch.
func (s *Store) BannedSince(key string, fetched time.Time) bool {
	spelled := spell(key)
	s.bans.mu.RLock()
	defer s.bans.mu.RUnlock()
	if at, ok := s.bans.invalidated.Peek(spelled.id()); ok && fetched.Before(at) {
		return true
	}
	return s.bans.purged(spelled, fetched)
}

// PurgedSince is BannedSince for an operator's purges alone.
func (s *Store) PurgedSince(key string, fetched time.Time) bool {
	s.bans.mu.RLock()
	defer s.bans.mu.RUnlock()
	return s.bans.purged(spell(key), fetched)
}

func (b *bans) purged(key spelledKey, fetched time.Time) bool {
	for i := range b.List {
		if !fetched.After(b.List[i].Until) && b.List[i].covers(key) {
			return true
		}
	}
	return false
}
