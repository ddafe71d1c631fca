package proxy

import (
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

const (
	// readAheadLife is how long a segment that was read ahead may wait for its
	// viewer before its bytes count as wasted.
	readAheadLife = time.Minute
	// aheadRetry is how often work ahead looks for a free encoder, during the first
	// half of the segment that the viewer is playing.
	aheadRetry = 100 * time.Millisecond
)

// lookahead prepares a viewer's next segment: it makes it (work ahead), or gets it by
// any route (read ahead).
type lookahead struct {
	*node
	filler getter
	tried  *memo.Table[struct{}]
	unused *unusedReads
}

func newLookahead(n *node, filler getter) *lookahead {
	return &lookahead{n, filler, memo.New[struct{}](time.Second, nil), newUnusedReads(&n.counters.ReadAheadWasted)}
}

// prepareAfter is told of each response to a viewer.
func (a *lookahead) prepareAfter(r *request, served *segcache.Head) {
	if r.ladder == nil || r.segment.Init || r.method != http.MethodGet || served.Status != http.StatusOK {
		return
	}
	if r.Cache.ReadAhead {
		a.unused.use(r.key)
	}
	switch {
	case r.Cache.ReadAhead && !r.ladder.Live: // a live one may not exist yet
		a.prepareNext(r, peerproto.ForReadAhead)
	case r.Cache.ReadAhead || served.SourceKey != "":
		a.makeNext(r)
	}
}

func (a *lookahead) makeNext(r *request) {
	if r.Transrate.WorkAhead {
		a.prepareNext(r, peerproto.ForWorkAhead)
	}
}

func (a *lookahead) prepareNext(r *request, why peerproto.Purpose) {
	key, ok := r.segment.Next()
	if !ok || a.tried.Has(memo.Subject{Key: key}) {
		return
	}
	a.tried.Set(memo.Subject{Key: key}, struct{}{})
	next, giveUp := r.derive(key, why), r.began.Add(r.segment.Duration/2)
	next.ctx, next.noEncode = a.tasks.Context(), !r.Transrate.WorkAhead
	next.fields.Header = next.fields.Header.Clone() // a socket uses its own again
	a.inBackground(func() {
		done, fetched, _ := prefetch(a.filler, next)
		for !done && why == peerproto.ForWorkAhead && lacksOnlyCPU(next) && time.Now().Before(giveUp) && next.ctx.Err() == nil {
			time.Sleep(aheadRetry)
			done, fetched, _ = prefetch(a.filler, next)
		}
		if done && fetched > 0 {
			a.counters.ReadAheadBytes.Add(uint64(fetched))
			a.unused.add(key, fetched, time.Now())
		}
	})
}

// prefetch brings an object into the cluster, or the blocks that hold r's range. It
// returns the bytes that the origin sent for that. done is false without an error only
// for work ahead that found no encoder.
func prefetch(from getter, r *request) (done bool, fetched int64, err error) {
	for {
		got, err := from.get(r)
		switch {
		case err != nil:
			return false, fetched, err
		case got.kind == mustRelay:
			return false, fetched, errors.New("the origin's ranges cannot be cached")
		case got.kind != gotResponse:
			return got.kind == madeElsewhere, fetched, nil
		}
		res := got.response
		size, err := awaitStored(r, res)
		if fetched += size; err != nil {
			return false, fetched, err
		}
		next := res.Offset + res.Size
		if !res.IsBlock() || next >= res.Total || r.ranges > 0 && r.byteRange.Last != httpcache.Open && next > r.byteRange.Last {
			return true, fetched, nil
		}
		r = r.withBlock(next)
	}
}

// awaitStored closes a response once its body has come, and returns the origin's share of that.
func awaitStored(r *request, res *response) (fetched int64, err error) {
	if res.trail.fetched && res.trail.originStatus != http.StatusNotModified {
		fetched, err = body.Drain(r.ctx, res.body, res.Size)
	} else {
		res.body.Close()
	}
	switch {
	case err != nil:
		return fetched, err
	case res.Status != http.StatusOK:
		return fetched, errors.New("the origin answers " + http.StatusText(res.Status))
	case res.own:
		return fetched, errors.New("the origin's response may not be cached")
	}
	return fetched, nil
}

// unusedReads counts the bytes that were read ahead for a viewer who never came.
type unusedReads struct {
	wasted *atomic.Uint64
	mu     sync.Mutex
	reads  *simplelru.LRU[string, unusedRead]
}

type unusedRead struct {
	size int64
	at   time.Time
}

func newUnusedReads(wasted *atomic.Uint64) *unusedReads {
	reads, _ := simplelru.NewLRU[string, unusedRead](memo.Size+1, nil)
	return &unusedReads{wasted: wasted, reads: reads}
}

func (u *unusedReads) add(key string, size int64, now time.Time) {
	u.expire(now)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.reads.Add(key, unusedRead{size, now})
}

func (u *unusedReads) use(key string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.reads.Remove(key)
}

// expire counts what has waited too long, or is in the way.
func (u *unusedReads) expire(now time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for {
		_, oldest, ok := u.reads.GetOldest()
		if !ok || now.Sub(oldest.at) < readAheadLife && u.reads.Len() < memo.Size {
			return
		}
		u.reads.RemoveOldest()
		u.wasted.Add(uint64(oldest.size))
	}
}
