package segcache

import "context"

// dropBanned removes all that a purge or an invalidation covers. It reads every head, since
// file names do not hold URLs, and reports whether it got through them all.
func (s *Store) dropBanned(ctx context.Context) (complete bool) {
	for _, o := range s.held.all() {
		if s.Banned(o.Head) {
			s.Drop(o)
		}
	}
	for _, placed := range s.List() {
		if ctx.Err() != nil {
			return false
		}
		o, _ := s.locate(placed.ID)
		if o == nil {
			continue
		}
		if err := o.readHead(); err != nil {
			s.discard(o, err)
		} else if s.Banned(o.Head) {
			s.Drop(o)
		}
	}
	return true
}
