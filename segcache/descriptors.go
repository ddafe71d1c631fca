package segcache

import (
	"context"
	"sync"
	"syscall"
	"time"

	"ravencache/internal/rawfile"
)

const (
	maxKeptOpen = 16384
	// keptOpenFor is how long a descriptor stays unused before it is closed, and
	// at most twice that.
	keptOpenFor = 3 * time.Second
)

// descriptors keeps the files of recent hits open, since opening one costs a
// sixth of a hit. An object has one possible slot, and a reader takes the
// descriptor out of it, so none is ever shared.
type descriptors struct {
	mu    sync.Mutex
	slots []slot
}

type slot struct {
	id           uint64
	file         rawfile.File
	filled, idle bool
}

// keptOpenLimit leaves most of the process's descriptors to connections.
func keptOpenLimit() uint64 {
	var limit syscall.Rlimit
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)
	return min(max(limit.Cur/8, 1), maxKeptOpen)
}

func (d *descriptors) slotOf(id uint64) *slot { return &d.slots[id%uint64(len(d.slots))] }

func (d *descriptors) take(id uint64) (rawfile.File, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	s := d.slotOf(id)
	if !s.filled || s.id != id {
		return 0, false
	}
	s.filled = false
	return s.file, true
}

func (d *descriptors) keep(id uint64, f rawfile.File) {
	d.mu.Lock()
	s := d.slotOf(id)
	former := *s
	*s = slot{id: id, file: f, filled: true}
	d.mu.Unlock()
	if former.filled {
		former.file.Close()
	}
}

func (d *descriptors) close(id uint64) {
	if f, ok := d.take(id); ok {
		f.Close()
	}
}

// closeIdle closes those that have not been used since its last call.
func (d *descriptors) closeIdle() {
	for i := range d.slots {
		d.mu.Lock()
		s := &d.slots[i]
		former := *s
		s.filled, s.idle = s.filled && !s.idle, true
		d.mu.Unlock()
		if former.filled && former.idle {
			former.file.Close()
		}
	}
}

func (d *descriptors) closeIdleForever(ctx context.Context) {
	ticker := time.NewTicker(keptOpenFor)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			d.closeIdle()
		}
	}
}

func (d *descriptors) closeAll() {
	for i := range d.slots {
		d.mu.Lock()
		id := d.slots[i].id
		d.mu.Unlock()
		d.close(id)
	}
}

// File is an object's open file. Its reader either calls Close, or takes the
// descriptor over.
type File struct {
	rawfile.File
	// Warm says that it was read moments ago, so it will be in the page cache.
	Warm bool

	store  *Store
	id     uint64
	serial uint32
}

// The table holds only current versions: both calls below check that under the
// store's lock, and unindex empties the slot under it.

func (s *Store) openFile(o *Object) (File, error) {
	f := File{store: s, id: o.id, serial: o.serial}
	s.mu.RLock()
	if f.isCurrent() {
		f.File, f.Warm = s.open.take(o.id)
	}
	s.mu.RUnlock()
	var err error
	if !f.Warm {
		f.File, err = rawfile.Open(o.path)
	}
	return f, err
}

// Close keeps the descriptor for the next reader, unless the object has gone.
func (f File) Close() error {
	f.store.mu.RLock()
	defer f.store.mu.RUnlock()
	if !f.isCurrent() {
		return f.File.Close()
	}
	f.store.open.keep(f.id, f.File)
	return nil
}

func (f File) isCurrent() bool {
	e, ok := f.store.entries[f.id]
	return ok && e.serial == f.serial
}
