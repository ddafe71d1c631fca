package proxy

import (
	"net/http"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/segcache"
)

// lastOfGrowing stands for the end of a file that is still being written (RFC 8673).
const lastOfGrowing = 1<<53 - 1

// mayGrow reports a file that an encoder may still be writing.
func (r *request) mayGrow() bool {
	return r.isLive() || !r.identified && !r.expectsManifest && r.isMedia()
}

// reachesPast reports a range whose bytes the origin may have, though a copy ends before
// them. Players of other files ask for more than there is as a matter of course.
func (r *request) reachesPast(stored *segcache.Head) bool {
	size, want := sizeOfFile(stored), r.byteRange
	if r.ranges != 1 || want.First == httpcache.Open || stored.Status != http.StatusOK || size == httpcache.Open || r.asked.OnlyIfCached {
		return false
	}
	return want.First >= size && r.mayGrow() || want.Last >= size && r.isLive()
}

// followGrowth asks the origin again if a range reaches past a copy from before the request.
func (a *assembler) followGrowth(r *request, got outcome) (outcome, error) {
	if got.kind != gotResponse || !r.reachesPast(got.response.Head) || got.response.own || !got.response.Fetched.Before(r.began) {
		return got, nil
	}
	got.response.discard()
	insisting := *r
	insisting.asked.NoCache = true
	return a.filler.obtain(&insisting, a.filler.cache.lookup(&insisting, time.Now()))
}

// isUnfinished reports a segment that a plain file server sent as far as it had been written.
func (got *reply) isUnfinished(r *request) bool {
	return r.segment.Growing && got.Size != httpcache.Open
}

// rangeOfGrowing is r's range, where an open one of a file that grows goes on as the bytes come.
func (r *request) rangeOfGrowing() httpcache.Range {
	want := r.byteRange
	if want.First > 0 && want.Last == httpcache.Open && r.mayGrow() {
		want.Last = lastOfGrowing
	}
	return want
}
