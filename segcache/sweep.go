package segcache

import (
	"context"

	"ravencache/internal/pause"
	"ravencache/internal/purge"
)

// dropBanned removes all that a purge or an invalidation covers. It reads every head, since
// file names do not hold URLs. It waits out a stalled disk, and reports whether the files
// are gone, so that a restart cannot bring them back.
func (s *Store) dropBanned(ctx context.Context) (complete bool) {
	for _, o := range s.held.all() {
		if s.Banned(o.Head) {
			s.dropCounting(o)
		}
	}
	for _, placed := range s.List() {
		for !s.dropIfBanned(placed.ID) && pause.For(ctx, diskRetry/10) {
			continue
		}
		if ctx.Err() != nil {
			return false
		}
	}
	for _, id := range s.garbage.objects() {
		if !s.awaitDeletion(ctx, id) {
			return false
		}
	}
	return true
}

func (s *Store) dropIfBanned(id uint64) (settled bool) {
	if s.disk.Reads.Stalled() {
		return false
	}
	o, _ := s.locate(id)
	if o == nil {
		return true
	}
	if o.Head == nil {
		if err := s.readHead(o); err != nil {
			return s.discard(o, err)
		}
	}
	if s.Banned(o.Head) {
		s.dropCounting(o)
	}
	return true
}

// dropCounting drops what is banned, and credits it to the purge that covers it.
func (s *Store) dropCounting(o *Object) {
	wasHeld := s.held.get(o.id) == o
	if s.Drop(o) || wasHeld {
		s.bans.purges.CountDropped(purge.Spell(o.Key), purge.Spell(o.SourceKey))
	}
}
