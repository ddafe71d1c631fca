package disk

import (
	"context"
	"sync"
	"syscall"
	"time"
)

const (
	maxKeptOpen = 16384
	// keptOpenFor is how long a descriptor stays unused before it is closed, and
	// at most twice that.
	keptOpenFor = 3 * time.Second
)

// Descriptors keeps the files of recent hits open, since opening one costs a
// sixth of a hit. An object has one possible slot, and a reader takes the
// descriptor out of it, so none is ever shared. No method waits for the disk.
type Descriptors struct{ slots []slot }

type slot struct {
	mu sync.Mutex
	kept
}

type kept struct {
	file         File
	filled, idle bool
}

// NewDescriptors leaves most of the process's descriptors to connections.
func NewDescriptors() *Descriptors {
	var limit syscall.Rlimit
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)
	return &Descriptors{slots: make([]slot, min(max(limit.Cur/8, 1), maxKeptOpen))}
}

func (d *Descriptors) slotOf(id uint64) *slot { return &d.slots[id%uint64(len(d.slots))] }

// Take gives the caller an object's file, if it is open.
func (d *Descriptors) Take(id uint64) (File, bool) {
	s := d.slotOf(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.filled || s.file.id != id {
		return File{}, false
	}
	s.filled = false
	return s.file, true
}

// Keep takes a file over for its next reader.
func (d *Descriptors) Keep(f File) {
	s := d.slotOf(f.id)
	s.mu.Lock()
	former := s.kept
	s.kept = kept{file: f, filled: true}
	s.mu.Unlock()
	if former.filled {
		former.file.Close()
	}
}

// Close closes an object's file, if it is open.
func (d *Descriptors) Close(id uint64) {
	if f, ok := d.Take(id); ok {
		f.Close()
	}
}

// CloseIdle closes those that have not been used since its last call.
func (d *Descriptors) CloseIdle() {
	for i := range d.slots {
		s := &d.slots[i]
		s.mu.Lock()
		former := s.kept
		s.filled, s.idle = s.filled && !s.idle, true
		s.mu.Unlock()
		if former.filled && former.idle {
			former.file.Close()
		}
	}
}

// CloseIdleForever closes them all when ctx ends.
func (d *Descriptors) CloseIdleForever(ctx context.Context) {
	ticker := time.NewTicker(keptOpenFor)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-ticker.C:
			d.CloseIdle()
		}
	}
	d.CloseIdle()
	d.CloseIdle()
}
