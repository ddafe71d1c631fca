package segcache

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/internal/purge"
)

// bans make a purge or an invalidation take effect at once; a sweep frees the disk afterwards.
type bans struct {
	purges, invalidations *purge.Log
	epoch                 banEpoch
	upkeep

	mu       sync.RWMutex
	outdated *simplelru.LRU[uint64, time.Time] // by Invalidate
}

// banEpoch changes whenever something more is banned.
type banEpoch struct {
	logs     []*purge.Log
	outdated atomic.Uint64
}

// Load is never 0.
func (e *banEpoch) Load() uint64 {
	epoch := 1 + e.outdated.Load()
	for _, log := range e.logs {
		epoch += uint64(log.Position())
	}
	return epoch
}

// Logs are the purges and the invalidations that this node has applied. What is added to
// them is saved, and holds at once for every variant, block and spelling.
func (s *Store) Logs() (purges, invalidations *purge.Log) { return s.bans.purges, s.bans.invalidations }

// Invalidate retires every variant, block and spelling of a key that was fetched before the
// given time. Unlike an entry in the logs it concerns this node alone, until a restart.
func (s *Store) Invalidate(key string, before time.Time) {
	id := purge.Spell(key).ID()
	s.bans.mu.Lock()
	if old, _ := s.bans.outdated.Peek(id); before.After(old) {
		s.bans.outdated.Add(id, before)
	}
	s.bans.mu.Unlock()
	s.bans.epoch.outdated.Add(1)
}

// Banned reports whether a purge or an invalidation covers a response, or the
// source that it was made from.
func (s *Store) Banned(h *Head) bool {
	return s.bans.cover(h.Key, h.Fetched, h.clearance) || h.SourceKey != "" && s.bans.cover(h.SourceKey, h.Fetched, h.clearance)
}

// BannedSince reports whether key was purged or invalidated after a moment of this run.
func (s *Store) BannedSince(key string, fetched time.Time) bool {
	return s.bans.cover(key, fetched, clearance{})
}

// PurgedSince reports whether an operator's purge outdates what was learned of key at some
// time, on this node or on another.
func (s *Store) PurgedSince(key string, fetched time.Time) bool {
	return s.bans.purges.Outdates(purge.Spell(key), fetched)
}

func (b *bans) cover(key string, fetched time.Time, c clearance) bool {
	k := purge.Spell(key)
	b.mu.RLock()
	before, outdated := b.outdated.Peek(k.ID())
	b.mu.RUnlock()
	switch {
	case outdated && fetched.Before(before):
		return true
	case c.basis == marked:
		return b.purges.CoversAfter(k, c.purges) || b.invalidations.CoversAfter(k, c.invalidations)
	case c.basis == storedUnmarked:
		return b.purges.CoversUnmarked(k, fetched) || b.invalidations.CoversUnmarked(k, fetched)
	}
	return b.purges.CoversSince(k, fetched) || b.invalidations.CoversSince(k, fetched)
}
