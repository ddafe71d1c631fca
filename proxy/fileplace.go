package proxy

import (
	"io"
	"net/http"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/fill"
)

// filePlace is how a reply's body lies in the file.
type filePlace uint8

const (
	placed       filePlace = iota // it is the whole file, the block that was asked for, or no part of the file at all
	unusablePart                  // it is some other part
	perhapsPart                   // it says that it is the whole file, but could be the block
)

// unlessPart guards the storing of a 200 of unknown size that was sent for a block. If it turns
// out to be exactly one block long, it may be only that block, and is not kept.
func (got *reply) unlessPart(block int64, r *request, keep fill.Keep) fill.Keep {
	if block == wholeObject || got.Size != httpcache.Open {
		return keep
	}
	return func(size int64, whole io.WriterTo) {
		if size != int64(r.Cache.BlockSize) {
			keep(size, whole)
		}
	}
}

// couldBePart reports a 200 that may hold only the block. One for the first block that is
// shorter than a block counts as the whole file only if the origin offers no ranges.
func (got *reply) couldBePart(block, blockSize int64) bool {
	if block > 0 {
		return got.Size <= blockSize
	}
	return got.Size == blockSize || got.Size > 0 && got.Size < blockSize && httpcache.HasToken(got.Header["Accept-Ranges"], "bytes")
}

// placeInFile gives a block the status 200, and makes one that is the whole file a
// whole object. Some origins send a part with the status 200, so Content-Range decides.
func (got *reply) placeInFile(block, blockSize int64) filePlace {
	field := got.Header.Get("Content-Range")
	switch {
	case got.Status == http.StatusRequestedRangeNotSatisfiable && block == 0: // an empty file
		return unusablePart
	case got.Status == http.StatusOK && field == "":
		if block != wholeObject && got.couldBePart(block, blockSize) {
			return perhapsPart
		}
		return placed
	case got.Status != http.StatusOK && got.Status != http.StatusPartialContent:
		return placed
	}
	offset, length, total, ok := httpcache.ParseContentRange(field)
	if ok && got.Status == http.StatusOK && total != httpcache.Open && (got.Size == total || block == wholeObject && length == total) {
		delete(got.Header, "Content-Range")
		return placed
	}
	if ok && block == 0 && offset == 0 && total == httpcache.Open && got.Size == httpcache.Open {
		return perhapsPart // it is being written, and as a whole it can be shared
	}
	if !ok || offset != block || total == httpcache.Open || length != min(blockSize, total-offset) ||
		got.Size != httpcache.Open && got.Size != length {
		return unusablePart
	}
	got.Status, got.Size, got.Incomplete = http.StatusOK, length, false
	if length < total {
		got.Offset, got.Total = offset, total
	}
	delete(got.Header, "Content-Range")
	return placed
}
