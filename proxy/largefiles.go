package proxy

import (
	"io"
	"net/http"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/segcache"
)

// maxFiles bounds the files whose versions are remembered.
const maxFiles = 1 << 16

// largeFiles remembers what is known of the files that are cached in blocks. None of it
// outlives a purge, and a size is only ever a guess at which block to ask for.
type largeFiles struct {
	store     *segcache.Store
	versions  *lru.Cache[uint64, fileVersion]
	resisting *memo.Table[struct{}] // files whose ranges could not be cached
}

// fileVersion is the newest that has been seen of a file.
type fileVersion struct {
	version httpcache.Version
	total   int64
	fetched time.Time
}

func newLargeFiles(store *segcache.Store) *largeFiles {
	versions, _ := lru.New[uint64, fileVersion](maxFiles)
	return &largeFiles{store, versions, memo.New[struct{}](time.Minute, store.BannedSince)}
}

func fileID(head *segcache.Head) uint64 { return segcache.ID(head.Key, forward.FieldsIn(head.Variant)) }

func (r *request) blockAt(offset int64) int64 { return offset - offset%int64(r.Cache.BlockSize) }

// firstBlock says what to ask for. Segments and manifests are fetched whole,
// whatever the range; the range of anything else may be a sliver of a huge file.
func (l *largeFiles) firstBlock(r *request) int64 {
	switch {
	case r.ranges != 1 || r.ladder != nil || r.expectsManifest:
		return wholeObject
	case r.byteRange.First != httpcache.Open:
		return r.blockAt(r.byteRange.First)
	}
	for variant := range r.variants(wholeObject) {
		if known, ok := l.versions.Peek(segcache.ID(r.key, variant)); ok && !l.store.BannedSince(r.key, known.fetched) {
			return r.blockAt(max(0, known.total-max(1, r.byteRange.Last)))
		}
	}
	return 0
}

// sameFile reports two responses, whole or blocks, of one version of a file.
func sameFile(a, b *segcache.Head) bool {
	return a.Status == b.Status && sizeOfFile(a) == sizeOfFile(b) && httpcache.VersionOf(a.Header) == httpcache.VersionOf(b.Header)
}

// sizeOfFile is that of the whole representation, also for a block.
func sizeOfFile(h *segcache.Head) int64 {
	if h.IsBlock() {
		return h.Total
	}
	return h.Size
}

// isCurrent notes a block's version. Of two versions the one fetched later
// wins, and every block of the other is retired.
func (l *largeFiles) isCurrent(block *segcache.Head) bool {
	seen := fileVersion{httpcache.VersionOf(block.Header), block.Total, block.Fetched}
	known, ok := l.versions.Get(fileID(block))
	differs := ok && (known.version != seen.version || known.total != seen.total)
	if ok && !seen.fetched.After(known.fetched) {
		if differs {
			l.store.Invalidate(block.Key, seen.fetched.Add(1))
		}
		return !differs
	}
	if differs {
		l.store.Invalidate(block.Key, seen.fetched)
	}
	l.versions.Add(fileID(block), seen)
	return true
}

func (l *largeFiles) forget(block *segcache.Head) { l.versions.Remove(fileID(block)) }

// resistance keeps what viewers with credentials meet from affecting the others.
func resistance(r *request) memo.Subject {
	if r.fields.HasCredentials() {
		return memo.Subject{Key: r.key, Group: "credentials " + r.key}
	}
	return memo.Subject{Key: r.key}
}

func (l *largeFiles) resistsBlocks(r *request) bool { return l.resisting.Has(resistance(r)) }

func (l *largeFiles) noteResistsBlocks(r *request) { l.resisting.Set(resistance(r), struct{}{}) }

// needsBlocks reports a whole file that can be cached only in blocks.
func (l *largeFiles) needsBlocks(r *request, got *reply) bool {
	return got.Status == http.StatusOK && got.Size > int64(r.Cache.MaxObjectSize) && got.terms.shared && got.Lifetime > 0 &&
		httpcache.HasToken(got.Header["Accept-Ranges"], "bytes") && httpcache.Validator(got.Header) != "" && !l.resistsBlocks(r)
}

func (got *reply) cutToFirstBlock(r *request) {
	got.Total, got.Size = got.Size, int64(r.Cache.BlockSize)
	got.Variant += r.blockSuffix(0)
	got.body = body.WithReader(got.body, io.LimitReader(got.body, got.Size))
}
