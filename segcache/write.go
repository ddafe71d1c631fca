package segcache

import (
	"bufio"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/wire"
	"ravencache/raven"
)

const (
	partialName = "partial"
	// maxWriters bounds the queue for a disk that has stalled.
	maxWriters = 4096
	// writeSize makes the kernel cache a file in large pages, which sendfile walks faster.
	writeSize = 2 << 20
	diskRetry = time.Second
)

// The reasons for which Put stores nothing.
var (
	ErrRefused = errors.New("worth less than what it would evict")
	ErrPurged  = errors.New("purged while it was being fetched")
	ErrNoDisk  = errors.New("the disk is failing, busy or still being listed")
)

// writer lets one object at a time evict and be written, which is what makes
// the size limit hold at every instant.
type writer struct {
	sync.Mutex
	serial   uint32
	buffer   *bufio.Writer
	queued   atomic.Int32
	failedAt atomic.Int64
	errors   atomic.Uint64
}

// Put offers a complete response to the disk. The store sets the item's Key
// and Size. Whatever the outcome, an earlier version is gone.
func (s *Store) Put(head *Head, body io.WriterTo, it raven.Item, place uint64) error {
	it.Key = head.ID()
	if s.Banned(head) {
		return ErrPurged
	}
	defer s.held.remove(it.Key, nil)
	defer s.writer.queued.Add(-1)
	if s.writer.queued.Add(1) > maxWriters || !s.writable() {
		s.remove(it.Key)
		return ErrNoDisk
	}
	encoded := s.encodeStoredHead(head)
	it.Size = charge(head.Size + int64(len(encoded)) + footerSize)

	s.writer.Lock()
	defer s.writer.Unlock()
	if !s.makeRoom(it) {
		s.refusals.Add(1)
		return ErrRefused
	}
	s.writer.serial++
	e := entry{place: place, serial: s.writer.serial, made: it.Made}
	if err := s.write(fileName(it, e), body, encoded); err != nil {
		s.policy.Remove(it.Key)
		s.diskFailed(err)
		return ErrNoDisk
	}
	if s.writer.failedAt.Swap(0) != 0 {
		s.log.Info("the cache directory can be written again")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.index(it.Key, e)
	if s.Banned(head) { // a sweep may have passed while the file was written
		s.removeLocked(it.Key)
		return ErrPurged
	}
	return nil
}

func (s *Store) writable() bool {
	select {
	case <-s.loaded:
		return time.Since(time.Unix(0, s.writer.failedAt.Load())) > diskRetry
	default:
		return false
	}
}

func (s *Store) remove(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.removeLocked(id)
}

func (s *Store) makeRoom(it raven.Item) bool {
	s.mu.Lock()
	s.removeLocked(it.Key)
	victims, admitted := s.policy.Admit(time.Now(), it)
	names := make([]string, len(victims))
	for i, victim := range victims {
		names[i] = s.unindex(victim)
	}
	s.mu.Unlock()
	for i, name := range names {
		s.unlink(name)
		s.ram.Del(victims[i].Key)
	}
	s.evictions.Add(uint64(len(victims)))
	return admitted
}

// write does not sync: after a power cut the checksums find what was lost.
func (s *Store) write(name string, body io.WriterTo, head wire.Writer) error {
	partial, final := s.path(partialName), s.path(name)
	var f *os.File
	err := inDirectory(partial, func() (err error) {
		f, err = os.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		return err
	})
	if err != nil {
		return err
	}
	sum := crc32.New(castagnoli)
	s.writer.buffer.Reset(f)
	if _, err = body.WriteTo(io.MultiWriter(sum, s.writer.buffer)); err == nil {
		_, _ = s.writer.buffer.Write(seal(head, sum.Sum32()))
		err = s.writer.buffer.Flush()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = inDirectory(final, func() error { return os.Rename(partial, final) })
	}
	if err != nil {
		_ = os.Remove(partial)
	}
	return err
}

// inDirectory runs create, making path's directory if it is missing. That also
// mends a cache that was emptied by hand under a running node.
func inDirectory(path string, create func() error) error {
	if err := create(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return create()
}

func (s *Store) diskFailed(err error) {
	s.writer.errors.Add(1)
	if s.writer.failedAt.Swap(time.Now().UnixNano()) == 0 {
		s.log.Error("cannot write to the cache directory; serving from RAM and the origin until that is mended",
			zap.String("dir", s.dir), zap.Error(err))
	}
}

// Hold keeps a response in RAM only, for as long as it is among the most
// recently used. It hides a version on disk.
func (s *Store) Hold(head *Head, body []byte) {
	if body == nil {
		body = []byte{}
	}
	s.held.put(&Object{Head: head, Body: body, id: head.ID()})
}

// CanHold reports whether Hold would take a body of this size.
func (s *Store) CanHold(size int64) bool { return size <= s.held.limit/2 }

// Refresh gives an object the head that a validation returned. The file is not
// rewritten, so after a restart the object is validated once more.
func (s *Store) Refresh(o *Object, head *Head) *Object {
	fresh := &Object{Head: head, Body: o.Body, id: o.id, path: o.path, serial: o.serial, bodySum: o.bodySum}
	fresh.stamp.Store(o.stamp.Load())
	s.held.put(fresh)
	return fresh
}

// Spill opens a nameless file beside the objects, for a body that is on its
// way and does not fit in RAM.
func (s *Store) Spill() (*os.File, error) {
	f, err := os.CreateTemp(s.dir, "spill-")
	if err == nil {
		_ = os.Remove(f.Name())
	}
	return f, err
}
