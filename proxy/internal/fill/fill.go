package fill

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/spool"
)

// Fill is one fetch or encode. This file has its followers' side.
type Fill[Result any] struct {
	group    *Group[Result]
	key      Key
	began    time.Time
	wanted   context.Context
	abandon  context.CancelFunc
	interims chan origin.Interim
	done     chan struct{} // closed when the producer has returned

	ready     chan struct{} // closed once the fields below are set
	result    Result
	err       error
	exclusive bool
	spool     *spool.Spool
	bytes     body.Bytes
	relay     *relay // the spool is then set later, or never

	// rest is a body, or the end of one, that is not spooled: one reader takes it.
	rest atomic.Pointer[body.Stream]

	// These are guarded by the group's lock.
	users    int // the producer is one
	joined   bool
	produced bool
	unlisted bool
}

// IsReady reports that Await would not wait.
func (f *Fill[Result]) IsReady() bool {
	select {
	case <-f.ready:
		return true
	default:
		return false
	}
}

// Await waits for the result. Only the leader may pass onInterim, which gets the
// 1xx responses that come meanwhile.
func (f *Fill[Result]) Await(ctx context.Context, onInterim func(origin.Interim)) (result Result, err error) {
	interims := f.interims
	if onInterim == nil {
		interims = nil
	}
	for {
		select {
		case interim := <-interims:
			onInterim(interim)
		case <-f.ready:
			for len(interims) > 0 {
				onInterim(<-interims)
			}
			return f.result, f.err
		case <-ctx.Done():
			return result, context.Cause(ctx)
		}
	}
}

// AwaitEnd waits until the body has been offered to the store, or ctx has ended.
func (f *Fill[Result]) AwaitEnd(ctx context.Context) {
	select {
	case <-f.done:
	case <-ctx.Done():
	}
}

// IsExclusive reports, after Await, a body that only the leader can read.
func (f *Fill[Result]) IsExclusive() bool { return f.exclusive }

// Body is the published body, or nil if there is none. It stays valid after Leave.
func (f *Fill[Result]) Body() body.Body {
	switch {
	case f.relay != nil:
		return &relayed[Result]{f.newReader()}
	case f.spool != nil:
		return new(f.newReader())
	case f.exclusive:
		return f.rest.Swap(nil)
	case f.bytes != nil:
		return f.bytes
	}
	return nil
}

func (f *Fill[Result]) newReader() spooled[Result] {
	f.group.mu.Lock()
	defer f.group.mu.Unlock()
	f.users++
	return spooled[Result]{fill: f}
}

// Leave ends a follower's use of the fill.
func (f *Fill[Result]) Leave() {
	f.group.mu.Lock()
	f.users--
	users := f.users
	if users == 0 || users == 1 && !f.produced {
		f.abandon()
	}
	f.group.mu.Unlock()
	if users > 0 {
		return
	}
	if f.spool != nil {
		f.spool.Release()
	}
	if rest := f.rest.Swap(nil); rest != nil {
		rest.Close()
	}
}

// spooled is one reader of a fill's spool, which it holds until it is closed.
type spooled[Result any] struct {
	fill   *Fill[Result]
	closed bool
}

func (b *spooled[Result]) Close() error {
	if !b.closed {
		b.closed = true
		b.fill.Leave()
	}
	return nil
}

func (b *spooled[Result]) Await(ctx context.Context, offset int64) (body.Extent, error) {
	size, err := b.fill.spool.Await(ctx, offset, nil)
	if errors.Is(err, io.EOF) || errors.Is(err, ErrOverflow) {
		return body.Extent{Size: size, Complete: errors.Is(err, io.EOF)}, nil
	}
	return body.Extent{Size: size}, err
}

func (b *spooled[Result]) Send(ctx context.Context, w body.Sink, offset, length int64) error {
	toTheEnd, end := length == httpcache.Open, offset+length
	for toTheEnd || offset < end {
		visible, err := b.fill.spool.Await(ctx, offset, w.Flush)
		switch {
		case errors.Is(err, io.EOF) && toTheEnd:
			return nil
		case errors.Is(err, ErrOverflow) && toTheEnd:
			return b.sendRest(ctx, w, offset-visible, httpcache.Open)
		case errors.Is(err, ErrOverflow):
			return b.sendRest(ctx, w, offset-visible, end-offset)
		case err != nil:
			return err
		case !toTheEnd:
			visible = min(visible, end)
		}
		if _, err := b.fill.spool.CopyTo(w, offset, visible); err != nil {
			return err
		}
		offset = visible
	}
	return nil
}

// sendRest goes on past the spool's limit, for the first reader to get there.
func (b *spooled[Result]) sendRest(ctx context.Context, w body.Sink, offset, length int64) error {
	rest := b.fill.rest.Swap(nil)
	if rest == nil {
		return ErrOverflow
	}
	defer rest.Close()
	return rest.Send(ctx, w, offset, length)
}
