package segcache

import (
	"ravencache/internal/purge"
	"ravencache/internal/wire"
)

// clearance says which purges and invalidations are known not to concern a response.
type clearance struct {
	basis                 clearanceBasis
	purges, invalidations purge.Mark
}

type clearanceBasis uint8

const (
	fetchedInThisRun clearanceBasis = iota // Head.Fetched tells, by the monotonic clock
	storedUnmarked                         // a file of the first release
	marked
)

// MarkClear says that nothing up to these marks of the store's logs covers a response
// that came from a peer. Call it before others can see the head.
func (h *Head) MarkClear(purges, invalidations purge.Mark) {
	h.clearance = clearance{marked, purges, invalidations}
}

// encodeStoredHead gives a head as the disk keeps it: with the marks of the latest purge and
// invalidation, so that no later one depends on a clock. The first release ignores them.
func (s *Store) encodeStoredHead(h *Head) wire.Writer {
	purges, invalidations := s.bans.purges.Mark(), s.bans.invalidations.Mark()
	if s.Banned(h) {
		purges, invalidations = 0, 0
	}
	var w wire.Writer
	h.Encode(&w, fileEpoch)
	w.Hash(uint64(purges))
	w.Hash(uint64(invalidations))
	return w
}

// decodeStoredHead reads what encodeStoredHead wrote.
func decodeStoredHead(data []byte) (*Head, error) {
	r := wire.NewReader(data)
	h, err := DecodeHead(r, fileEpoch)
	if err != nil {
		return nil, err
	}
	if h.clearance.basis = storedUnmarked; r.More() {
		h.MarkClear(purge.Mark(r.Hash()), purge.Mark(r.Hash()))
	}
	return h, r.Err()
}
