package fill

import (
	"context"
	"errors"
	"io"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/spool"
)

// commitWait is how long the end of a response waits for the store. A client
// that has the last byte can then count on a hit, and a slow disk costs little.
const commitWait = 50 * time.Millisecond

// ErrOverflow means that a body has outgrown its spool, by its size or for want of room. The
// rest of it goes to the first reader to get there.
var ErrOverflow = errors.New("the body outgrew cache.max_object_size")

// Keep stores a complete body.
type Keep func(size int64, body io.WriterTo)

// Wanted ends when every request has left.
func (f *Fill[Result]) Wanted() context.Context { return f.wanted }

// PassInterim queues a 1xx response for the leader. It never waits for a client.
func (f *Fill[Result]) PassInterim(interim origin.Interim) {
	select {
	case f.interims <- interim:
	default:
	}
}

// A producer calls at most one of Announce, HandOver, Deliver and Stream, or succeeds with Relay.

// Announce publishes a result without a body.
func (f *Fill[Result]) Announce(result Result) {
	f.group.unlist(f)
	f.publish(result)
}

// HandOver publishes a body for the leader alone, unbuffered.
func (f *Fill[Result]) HandOver(result Result, from io.ReadCloser) {
	f.exclusive = true
	f.rest.Store(&body.Stream{ReadCloser: from})
	f.Announce(result)
}

// Deliver keeps and publishes a body that is already whole.
func (f *Fill[Result]) Deliver(result Result, whole body.Bytes, keep Keep) {
	if f.bytes = whole; whole == nil {
		f.bytes = body.Bytes{}
	}
	impatient := time.AfterFunc(commitWait, func() { f.publish(result) })
	keep(int64(len(whole)), f.bytes)
	if impatient.Stop() {
		f.Announce(result)
	}
	<-f.ready
}

// Stream publishes a body while it arrives, and keeps it if it ends properly. Its
// size may be httpcache.Open. One past limit, or past the RAM for spools, is handed
// over instead. The error says why a body was not kept.
func (f *Fill[Result]) Stream(result Result, from io.ReadCloser, size, limit int64, keep Keep) error {
	if size > limit || f.group.spools.Exhausted() {
		f.HandOver(result, from)
		return nil
	}
	f.spool = f.group.spools.New()
	f.publish(result)
	return f.pour(from, size, limit, keep)
}

// pour fills the spool.
func (f *Fill[Result]) pour(from io.ReadCloser, size, limit int64, keep Keep) error {
	s := f.spool
	end := spoolUpTo(s, from, size, limit)
	forReaders := end
	if errors.Is(end, ErrOverflow) || errors.Is(end, spool.ErrNoRoom) { // as while the disk stalls
		forReaders = ErrOverflow
		f.rest.Store(&body.Stream{ReadCloser: from})
	} else {
		from.Close()
	}
	if errors.Is(end, io.EOF) {
		impatient := time.AfterFunc(commitWait, func() { s.Finish(io.EOF) })
		keep(s.Written(), s)
		impatient.Stop()
	}
	f.group.unlist(f)
	s.Finish(forReaders)
	if errors.Is(end, io.EOF) {
		return nil
	}
	return end
}

// spoolUpTo returns io.EOF after a whole body. It holds back the last bytes of one
// whose size is known, since a client takes those for the end.
func spoolUpTo(s *spool.Spool, from io.Reader, size, limit int64) error {
	for s.Written() <= limit {
		err := s.ReadOnce(from)
		if s.Written() != size {
			s.Publish()
		}
		if errors.Is(err, io.EOF) && size != httpcache.Open && s.Written() != size {
			return io.ErrUnexpectedEOF
		}
		if err != nil {
			return err
		}
	}
	return ErrOverflow
}

func (f *Fill[Result]) publish(result Result) {
	f.result = result
	close(f.ready)
}

// end takes the producer's error.
func (f *Fill[Result]) end(err error) {
	f.group.count.Add(-1)
	f.group.unlist(f)
	if !f.IsReady() {
		f.err = err
		close(f.ready)
	}
	close(f.done)
	f.group.mu.Lock()
	f.produced = true
	f.group.mu.Unlock()
	f.Leave()
}
