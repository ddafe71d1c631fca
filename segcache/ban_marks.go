package segcache

import (
	"ravencache/internal/wire"
)

// clearance says which purges and invalidations are known not to concern a response.
type clearance struct {
	basis clearanceBasis
}

type clearanceBasis uint8

const (
	fetchedInThisRun clearanceBasis = iota // Head.Fetched tells, by the monotonic clock
	storedUnmarked                         // a file of the first release
)

// encodeStoredHead gives a head as the disk keeps it.
func (s *Store) encodeStoredHead(h *Head) wire.Writer {
	var w wire.Writer
	h.Encode(&w, fileEpoch)
	return w
}

// decodeStoredHead reads what encodeStoredHead wrote.
func decodeStoredHead(data []byte) (*Head, error) {
	return DecodeHead(wire.NewReader(data), fileEpoch)
}
