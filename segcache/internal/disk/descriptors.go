package disk

import (
	"context"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	maxKeptOpen = 16384
	slotsInSet  = 8
	// keptOpenFor is how long a descriptor stays unused before it is closed, and
	// at most twice that.
	keptOpenFor = 3 * time.Second
)

// Descriptors keeps the files of recent hits open, since opening one costs a
// sixth of a hit. An object has one possible set of slots, and a reader takes the
// descriptor out of its slot, so none is ever shared. No method waits for the disk.
type Descriptors struct{ sets []slotSet }

// slotSet has room for a hot object's descriptor several times, since cores read it at once.
type slotSet struct {
	mu    sync.Mutex
	slots [slotsInSet]slot
	turn  uint8 // whose it is to make room
}

type slot struct {
	file         File
	filled, idle bool
}

// NewDescriptors leaves most of the process's descriptors to connections.
func NewDescriptors() *Descriptors {
	var limit syscall.Rlimit
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)
	return &Descriptors{sets: make([]slotSet, max(min(limit.Cur/8, maxKeptOpen)/slotsInSet, 1))}
}

func (d *Descriptors) setOf(id uint64) *slotSet { return &d.sets[id%uint64(len(d.sets))] }

// Take gives the caller an object's file, if it is open.
func (d *Descriptors) Take(id uint64) (File, bool) {
	set := d.setOf(id)
	set.mu.Lock()
	defer set.mu.Unlock()
	for i := range set.slots {
		if s := &set.slots[i]; s.filled && s.file.id == id {
			s.filled = false
			return s.file, true
		}
	}
	return File{}, false
}

// Keep takes a file over for its next reader.
func (d *Descriptors) Keep(f File) {
	set := d.setOf(f.id)
	set.mu.Lock()
	i := slices.IndexFunc(set.slots[:], func(s slot) bool { return !s.filled })
	if i < 0 {
		i, set.turn = int(set.turn%slotsInSet), set.turn+1
	}
	former := set.slots[i]
	set.slots[i] = slot{file: f, filled: true}
	set.mu.Unlock()
	if former.filled {
		former.file.Close()
	}
}

// Close closes an object's files, if any are open.
func (d *Descriptors) Close(id uint64) {
	for f, ok := d.Take(id); ok; f, ok = d.Take(id) {
		f.Close()
	}
}

// CloseIdle closes those that have not been used since its last call.
func (d *Descriptors) CloseIdle() {
	for i := range d.sets {
		set := &d.sets[i]
		set.mu.Lock()
		former := set.slots
		for j := range set.slots {
			s := &set.slots[j]
			s.filled, s.idle = s.filled && !s.idle, true
		}
		set.mu.Unlock()
		for _, s := range former {
			if s.filled && s.idle {
				s.file.Close()
			}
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
