package segcache

import (
	"context"
	"errors"
	"sync"
	"time"

	"ravencache/internal/pause"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

// choresAtOnce is how many files are renewed, and how many deleted, before a new object gets its turn.
const choresAtOnce = 32

// garbage is the files that have left the index and are still to be deleted. Their room is
// not given to a newcomer before that, so there are never more than the cache has room for.
type garbage struct {
	mu    sync.Mutex
	files map[uint64][]deadFile // by their objects' numbers
}

type deadFile struct {
	id   uint64
	name string
	size int64
}

func (g *garbage) add(f deadFile) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.files == nil {
		g.files = map[uint64][]deadFile{}
	}
	g.files[f.id] = append(g.files[f.id], f)
}

// next is a file of the given object, or else any.
func (g *garbage) next(id uint64) (deadFile, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if files := g.files[id]; files != nil {
		return files[0], true
	}
	for _, files := range g.files {
		return files[0], true
	}
	return deadFile{}, false
}

// forget takes what next gave. Both are called in the queue's turn.
func (g *garbage) forget(f deadFile) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if rest := g.files[f.id][1:]; len(rest) > 0 {
		g.files[f.id] = rest
	} else if delete(g.files, f.id); len(g.files) == 0 {
		g.files = nil // a map never shrinks
	}
}

func (g *garbage) has(id uint64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.files[id] != nil
}

func (g *garbage) objects() (ids []uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for id := range g.files {
		ids = append(ids, id)
	}
	return ids
}

func (s *Store) throwAway(it raven.Item, e entry) {
	s.garbage.add(deadFile{it.Key, fileName(it, e), it.Size})
	wake(s.chores)
}

// diskCall is a lane's Do, or its Watch.
type diskCall func(call func() error) error

// freeRoom deletes an object's earlier files, and as many other bytes as are about to be written.
func (s *Store) freeRoom(id uint64, size int64, run diskCall) error {
	for {
		f, ok := s.garbage.next(id)
		if !ok || f.id != id && size <= 0 {
			return nil
		}
		if err := s.deleteFile(f, run); err != nil {
			return err
		}
		size -= f.size
	}
}

func (s *Store) deleteFile(f deadFile, run diskCall) error {
	err := run(func() error { return disk.Remove(s.path(f.name)) })
	if !errors.Is(err, ErrNoDisk) {
		s.garbage.forget(f)
	}
	return err
}

// tidyForever does the writing that no request waits for, and finishes it when ctx ends.
func (s *Store) tidyForever(ctx context.Context) {
	retry := time.NewTicker(diskRetry)
	defer retry.Stop()
	for ending := false; !ending; {
		select {
		case <-ctx.Done():
			ending = true
		case <-s.chores:
		case <-retry.C:
		}
		for more := true; more; {
			s.writer.queue.Maintain(func() { more = s.renewSome(ending)+s.deleteSome() > 0 })
		}
	}
}

func (s *Store) deleteSome() (tried int) {
	for ; tried < choresAtOnce; tried++ {
		f, ok := s.garbage.next(0)
		if !ok {
			break
		}
		if err := s.deleteFile(f, s.disk.Writes.Watch); err != nil {
			s.diskFailed(err)
		}
	}
	return tried
}

// awaitDeletion reports that no file of an object is left to delete, unless ctx ends first.
func (s *Store) awaitDeletion(ctx context.Context, id uint64) bool {
	for s.garbage.has(id) {
		if !pause.For(ctx, time.Millisecond+s.stalledPause()) {
			return false
		}
	}
	return true
}

// stalledPause keeps a wait for a stalled disk from spinning.
func (s *Store) stalledPause() time.Duration {
	if s.disk.Stalled() {
		return diskRetry / 10
	}
	return 0
}
