package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/segcache"
	"ravencache/transrate"
)

// readAheadLife is how long a segment that was read ahead may wait for its
// viewer before its bytes count as wasted.
const readAheadLife = time.Minute

// aheadRetry is how often work ahead looks for a free encoder, during the first
// half of the segment that the viewer is playing.
const aheadRetry = 100 * time.Millisecond

// ahead tracks the work done before viewers ask.
type ahead struct {
	tried *memo[struct{}]

	mu     sync.Mutex
	unused *simplelru.LRU[string, dated[int64]] // fetched sizes by key
}

func (a *ahead) init() {
	a.tried = newMemo[struct{}](time.Second)
	a.unused, _ = simplelru.NewLRU[string, dated[int64]](memoSize+1, nil)
}

// worksAhead reports whether serving head to r calls for work on the next segment.
func (r *request) worksAhead(head *segcache.Head) bool {
	return r.ladder != nil && !r.segment.Init && head.Status == http.StatusOK &&
		(r.Cache.ReadAhead || r.Transrate.WorkAhead && head.SourceKey != "")
}

// workAhead prepares the segment after the one that a viewer is getting.
func (p *Proxy) workAhead(r *request, served *segcache.Head) {
	if !r.worksAhead(served) {
		return
	}
	why := forMaking
	if r.Cache.ReadAhead {
		p.settleReadAhead(r.key)
		if !r.ladder.Live { // the next one may not exist yet
			why = forReading
		}
	}
	p.prepareNext(r, why)
}

// refused counts a viewer who goes to the origin although a source is held. One
// who only found the encoders busy gets the next segment made in good time.
func (p *Proxy) refused(r *request, reason transrate.Reason) {
	p.counters.Refuse(string(reason))
	if reason == transrate.ReasonBudget && r.Transrate.WorkAhead {
		p.prepareNext(r, forMaking)
	}
}

func (p *Proxy) prepareNext(r *request, why purpose) {
	key, ok := r.segment.Next()
	if !ok || p.ahead.tried.has(key) {
		return
	}
	p.ahead.tried.set(key, struct{}{})
	p.inBackground(func() {
		next := p.derive(r, key, why)
		next.ctx, next.noEncode = p.ctx, !r.Transrate.WorkAhead
		fetched, err := p.prefetch(next)
		for errors.Is(err, errNoCPUYet) && time.Since(r.began) < r.segment.Duration/2 && p.ctx.Err() == nil {
			time.Sleep(aheadRetry)
			fetched, err = p.prefetch(next)
		}
		if err == nil && fetched > 0 {
			p.counters.ReadAheadBytes.Add(uint64(fetched))
			p.ahead.mu.Lock()
			p.ahead.unused.Add(key, dated[int64]{fetched, time.Now()})
			p.ahead.mu.Unlock()
		}
	})
}

// settleReadAhead marks a key as used, and counts what has waited too long.
func (p *Proxy) settleReadAhead(used string) {
	p.ahead.mu.Lock()
	defer p.ahead.mu.Unlock()
	p.ahead.unused.Remove(used)
	for {
		_, oldest, ok := p.ahead.unused.GetOldest()
		if !ok || time.Since(oldest.at) < readAheadLife && p.ahead.unused.Len() < memoSize {
			return
		}
		p.ahead.unused.RemoveOldest()
		p.counters.ReadAheadWasted.Add(uint64(oldest.value))
	}
}

// Tend does the bookkeeping that must go on when no request comes.
func (p *Proxy) Tend() { p.settleReadAhead("") }

// prefetch brings an object into the cluster, every block of it, and returns
// the bytes that the origin sent for that.
func (p *Proxy) prefetch(r *request) (fetched int64, err error) {
	for block := p.firstBlock(r); ; {
		a, err := p.obtain(r, block)
		if err != nil {
			return fetched, err
		}
		size := byteCounter(0)
		if a.trail.fetched && a.trail.originStatus != http.StatusNotModified {
			err = a.body.send(r.ctx, quietSink{&size}, 0, a.Size)
		}
		a.body.Close()
		fetched += int64(size)
		switch block = a.Offset + a.Size; {
		case err != nil:
			return fetched, err
		case a.Status != http.StatusOK:
			return fetched, &refusal{a.Status, "the origin answers " + http.StatusText(a.Status)}
		case a.own:
			return fetched, &refusal{a.Status, "the origin's response may not be cached"}
		case !a.IsBlock() || block >= a.Total || r.byteRange.Last >= 0 && r.ranges > 0 && block > r.byteRange.Last:
			return fetched, nil
		}
	}
}

type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}

// drain waits for the whole body, and closes it.
func (a *answer) drain(ctx context.Context) error {
	defer a.body.Close()
	return a.body.send(ctx, quietSink{io.Discard}, 0, a.Size)
}
