package fill

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/socket"
	"ravencache/proxy/internal/body"
)

// relayGrace is how long a source is read at the leader's pace. The rest then goes to a
// spool after all, so that a slow viewer holds up no peer.
const relayGrace = 250 * time.Millisecond

var (
	errSpooled = errors.New("the rest of the body is in a spool")
	errInPart  = errors.New("a relayed body can be sent only once, and whole")
)

// SpliceCloser is a body that may be able to go from socket to socket.
type SpliceCloser interface {
	io.ReadCloser
	socket.Splicer
}

// Relay publishes a body that the leader reads straight from its source, once and whole.
// It does nothing and returns false if the fill is shared.
func (f *Fill[Result]) Relay(result Result, from SpliceCloser, size int64) (relayed bool) {
	if !f.group.unlistIfUnshared(f) {
		return false
	}
	r := &relay{from: from, size: size}
	f.relay = r
	f.publish(result)

	grace := time.NewTimer(relayGrace)
	defer grace.Stop()
	select {
	case <-f.wanted.Done():
	case <-grace.C:
	}
	r.mu.Lock()
	f.spool, r.spooled = f.group.spools.New(), true
	r.mu.Unlock()
	if rest := r.Left(); rest == 0 || f.wanted.Err() == nil { // a whole body's end is read, for the link to be kept
		_ = f.pour(from, rest, rest, func(int64, io.WriterTo) {})
	} else {
		f.spool.Finish(context.Cause(f.wanted))
		from.Close()
	}
	return true
}

// relay is a source that the leader reads until the producer takes it back.
type relay struct {
	size  int64
	taken atomic.Int64

	mu      sync.Mutex // held during a read
	from    SpliceCloser
	spooled bool
}

// Left implements socket.Source.
func (r *relay) Left() int64 { return r.size - r.taken.Load() }

func (r *relay) Read(p []byte) (int, error) {
	return r.take(func() (int, error) { return r.from.Read(p[:min(int64(len(p)), r.Left())]) })
}

// CanSplice implements socket.Splicer.
func (r *relay) CanSplice() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.spooled && r.from.CanSplice()
}

// Splice implements socket.Splicer.
func (r *relay) Splice(into *socket.Pipe, most int) (int, error) {
	return r.take(func() (int, error) { return r.from.Splice(into, most) })
}

func (r *relay) take(read func() (int, error)) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.Left() == 0:
		return 0, io.EOF
	case r.spooled:
		return 0, errSpooled
	}
	n, err := read()
	if r.taken.Add(int64(n)); errors.Is(err, io.EOF) && r.Left() > 0 {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// relayed is the leader's side of a relay.
type relayed[Result any] struct{ rest spooled[Result] }

func (b *relayed[Result]) Send(ctx context.Context, w body.Sink, offset, length int64) error {
	r := b.rest.fill.relay
	if offset != 0 || length != r.Left() {
		return errInPart
	}
	if _, err := io.Copy(w, r); !errors.Is(err, errSpooled) {
		return err
	}
	return b.rest.Send(ctx, w, 0, r.Left())
}

func (b *relayed[Result]) Close() error { return b.rest.Close() }
