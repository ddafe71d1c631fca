package segcache

import (
	"errors"
	"hash/crc32"
	"io"
	"math"
	"os"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

const (
	partialName = "partial"
	// maxQueued bounds the bytes that wait for a disk that cannot keep up.
	maxQueued = 256 << 20
	// minQueued is what the smallest object counts for in that queue: its fill holds as much.
	minQueued = 64 << 10
	diskRetry = time.Second
	// never is a time of failure after which the disk is not tried again.
	never = math.MaxInt64
)

// The reasons for which Put stores nothing.
var (
	ErrRefused = errors.New("worth less than what it would evict")
	ErrPurged  = errors.New("purged while it was being fetched")
	ErrNoDisk  = disk.ErrUnavailable
)

// writer lets one object at a time evict and be written, which is what makes
// the size limit hold at every instant.
type writer struct {
	queue    *disk.Queue
	serial   uint32 // used in the queue's turn
	failedAt atomic.Int64
	errors   atomic.Uint64
}

// Put offers a complete response to the disk. The store sets the item's Key
// and Size. Whatever the outcome, an earlier version is gone, and body is not
// used after Put has returned.
func (s *Store) Put(head *Head, body io.WriterTo, it raven.Item, place uint64) error {
	it.Key = head.ID()
	if s.Banned(head) {
		return ErrPurged
	}
	defer s.held.remove(it.Key, nil)
	if s.remove(it.Key); !s.Writable() {
		return ErrNoDisk
	}
	encoded := s.encodeStoredHead(head)
	it.Size = charge(head.Size + int64(len(encoded)) + footerSize)
	e := entry{place: place, made: it.Made, replica: it.Replica}
	err := s.writer.queue.Write(max(it.Size, minQueued), func() error {
		if !s.admit(it) {
			s.refusals.Add(1)
			return ErrRefused
		}
		s.writer.serial++
		e.serial = s.writer.serial
		if err := s.write(it, e, body, encoded); err != nil {
			s.policy.Remove(it.Key)
			s.diskFailed(err)
			return ErrNoDisk
		}
		s.diskWorked()
		return s.indexUnlessBanned(head, e)
	})
	if errors.Is(err, ErrNoDisk) {
		return ErrNoDisk
	}
	return err
}

// Writable reports that Put would try the disk now. It does not wait.
func (s *Store) Writable() bool {
	select {
	case <-s.loaded:
		return !s.disk.Stalled() && !s.failedLately()
	default:
		return false
	}
}

func (s *Store) failedLately() bool {
	return time.Since(time.Unix(0, s.writer.failedAt.Load())) <= diskRetry
}

func (s *Store) admit(it raven.Item) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.removeLocked(it.Key)
	return s.admitLocked(it)
}

func (s *Store) admitLocked(it raven.Item) bool {
	victims, admitted := s.policy.Admit(time.Now(), it)
	for _, victim := range victims {
		s.unindex(victim)
	}
	s.evictions.Add(uint64(len(victims)))
	return admitted
}

// write does not sync: after a power cut the checksums find what was lost.
func (s *Store) write(it raven.Item, e entry, body io.WriterTo, head wire.Writer) error {
	if err := s.freeRoom(it.Key, it.Size, s.disk.Writes.Do); err != nil {
		return err
	}
	draft, sum := s.disk.NewDraft(s.path(partialName)), crc32.New(castagnoli)
	_, err := body.WriteTo(io.MultiWriter(sum, draft))
	if err == nil {
		_, err = draft.Write(seal(head, sum.Sum32()))
	}
	if err == nil {
		err = draft.Commit(s.path(fileName(it, e)))
	}
	if err != nil {
		draft.Discard()
	}
	return err
}

func (s *Store) indexUnlessBanned(head *Head, e entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.index(head.ID(), e)
	if s.Banned(head) { // a sweep may have passed while the file was written
		s.removeLocked(head.ID())
		return ErrPurged
	}
	return nil
}

// diskFailed passes over a stall, which is reported by itself.
func (s *Store) diskFailed(err error) {
	if errors.Is(err, ErrNoDisk) || s.writer.failedAt.Load() == never {
		return
	}
	s.writer.errors.Add(1)
	if s.writer.failedAt.Swap(time.Now().UnixNano()) == 0 {
		s.log.Error("cannot write to the cache directory; serving from RAM and the origin until that is mended",
			zap.String("dir", s.dir), zap.Error(err))
	}
}

func (s *Store) diskWorked() {
	if s.writer.failedAt.Swap(0) != 0 {
		s.log.Info("the cache directory can be written again")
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

// Spill opens a nameless file beside the objects, for a body that is on its
// way and does not fit in RAM. Its calls wait for a stalled disk; Scratch's do not.
func (s *Store) Spill() (*os.File, error) { return s.disk.CreateNameless(s.dir) }

// ScratchFile is a nameless file whose calls fail with ErrNoDisk when the disk stalls.
type ScratchFile interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// Scratch is Spill for a body that viewers wait for.
func (s *Store) Scratch() (ScratchFile, error) {
	f, err := s.disk.NewSpill(s.dir)
	if err != nil {
		return nil, err
	}
	return f, nil
}
