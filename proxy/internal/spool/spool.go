// Package spool holds a body while it arrives, so that any number of readers
// can take what has come and follow the rest.
package spool

import (
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
)

// ChunkSize is the unit in which RAM is taken.
const ChunkSize = 64 << 10

type chunk [ChunkSize]byte

// ErrNoRoom means that neither RAM nor the disk can take more of a body. Nothing that was
// read is lost, so the rest can still be had from its source.
var ErrNoRoom = errors.New("no room in RAM or on disk for a body in transit")

// File takes the chunks that do not fit in RAM. No call of it may wait for long.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// Pool bounds the RAM of all spools together. Past its budget they spill to
// files, and if that fails they may take twice the budget.
type Pool struct {
	budget int64
	spill  func() (File, error)
	used   atomic.Int64
	free   sync.Pool
}

// NewPool makes a pool; spill opens a nameless file.
func NewPool[F File](budget int64, spill func() (F, error)) *Pool {
	return &Pool{budget: budget, spill: func() (File, error) { return spill() }}
}

// Used is the RAM that spools hold now.
func (p *Pool) Used() int64 { return p.used.Load() }

// Exhausted reports that spilling has failed and RAM is nearly spent.
func (p *Pool) Exhausted() bool { return p.Used() > p.budget*3/2 }

func (p *Pool) take() *chunk {
	p.used.Add(ChunkSize)
	if c, ok := p.free.Get().(*chunk); ok {
		return c
	}
	return new(chunk)
}

func (p *Pool) give(c *chunk) {
	p.used.Add(-ChunkSize)
	p.free.Put(c)
}

// Spool has one writer and any number of readers.
type Spool struct {
	pool *Pool

	// The writer alone uses these.
	written int64
	onDisk  bool // the chunk being written goes to the file
	failed  bool // the file takes no more

	mu      sync.Mutex
	chunks  []*chunk // nil where a chunk is in the file
	file    File
	visible int64
	end     error         // io.EOF after a whole body
	grown   chan struct{} // non-nil while someone waits
}

// New returns an empty spool.
func (p *Pool) New() *Spool { return &Spool{pool: p} }

// Release gives the RAM back, once nobody uses the spool.
func (s *Spool) Release() {
	for _, c := range s.chunks {
		if c != nil {
			s.pool.give(c)
		}
	}
	if s.file != nil {
		s.file.Close()
	}
}

// Written is how much the writer has added.
func (s *Spool) Written() int64 { return s.written }

// ReadOnce adds what one Read of r gives. Readers see it after Publish.
func (s *Spool) ReadOnce(r io.Reader) error {
	index, within := int(s.written/ChunkSize), s.written%ChunkSize
	if index == len(s.chunks) {
		if err := s.grow(); err != nil {
			return err
		}
	}
	if !s.onDisk {
		n, err := r.Read(s.chunks[index][within:])
		s.written += int64(n)
		return err
	}
	scratch := s.pool.take()
	n, err := r.Read(scratch[within:])
	if _, failed := s.file.WriteAt(scratch[within:][:n], s.written); failed != nil {
		// The disk has filled or stalled: this chunk comes back to RAM.
		s.failed = true
		if _, lost := s.file.ReadAt(scratch[:within], s.written-within); lost != nil {
			s.pool.give(scratch)
			return errors.Join(failed, lost)
		}
		s.mu.Lock()
		s.chunks[index], s.onDisk = scratch, false
		s.mu.Unlock()
	} else {
		s.pool.give(scratch)
	}
	s.written += int64(n)
	return err
}

func (s *Spool) grow() error {
	file := s.file
	short := s.pool.Used() >= s.pool.budget
	if short && file == nil {
		if opened, err := s.pool.spill(); err == nil {
			file = opened
		}
	}
	var c *chunk
	if s.onDisk = short && file != nil && !s.failed; !s.onDisk {
		if s.pool.Used() >= 2*s.pool.budget {
			return ErrNoRoom
		}
		c = s.pool.take()
	}
	s.mu.Lock()
	s.chunks, s.file = append(s.chunks, c), file
	s.mu.Unlock()
	return nil
}

// Publish shows readers all that has been written.
func (s *Spool) Publish() { s.Finish(nil) }

// Finish publishes, and ends the body: whole with io.EOF, else broken. Only
// the first end counts.
func (s *Spool) Finish(end error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.end == nil {
		s.visible, s.end = s.written, end
	}
	if s.grown != nil {
		close(s.grown)
		s.grown = nil
	}
}

// Await blocks until more than offset bytes are visible, and returns how many
// are. If the body ends first it returns that end. idle, if not nil, is called
// before blocking.
func (s *Spool) Await(ctx context.Context, offset int64, idle func()) (int64, error) {
	for {
		s.mu.Lock()
		visible, end := s.visible, s.end
		if visible <= offset && end == nil && s.grown == nil {
			s.grown = make(chan struct{})
		}
		grown := s.grown
		s.mu.Unlock()
		switch {
		case visible > offset:
			return visible, nil
		case end != nil:
			return visible, end
		case idle != nil:
			idle()
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return visible, context.Cause(ctx)
		}
	}
}

// CopyTo writes the bytes from offset up to limit, which must have been written.
func (s *Spool) CopyTo(w io.Writer, offset, limit int64) (int64, error) {
	start := offset
	for offset < limit {
		within := offset % ChunkSize
		n, err := s.copyPiece(w, offset, within, min(ChunkSize-within, limit-offset))
		if offset += int64(n); err != nil {
			return offset - start, err
		}
	}
	return offset - start, nil
}

func (s *Spool) copyPiece(w io.Writer, offset, within, n int64) (int, error) {
	s.mu.Lock()
	c, file := s.chunks[offset/ChunkSize], s.file
	s.mu.Unlock()
	if c != nil {
		return w.Write(c[within : within+n])
	}
	// A small buffer, because a slow client holds it for as long as it likes.
	piece := make([]byte, min(n, 8<<10))
	if _, err := file.ReadAt(piece, offset); err != nil {
		return 0, err
	}
	return w.Write(piece)
}

// WriteTo writes all that the writer has added; only the writer may call it.
func (s *Spool) WriteTo(w io.Writer) (int64, error) { return s.CopyTo(w, 0, s.written) }
