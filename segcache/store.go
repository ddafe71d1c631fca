// Package segcache keeps responses on disk within a hard size limit, with the
// small and hot ones in RAM too. It asks package raven what to keep.
//
// The disk is the store: each object is one file, committed by a rename, whose
// body never changes. The RAM tier may lose anything at any time. A disk that is
// full, read-only, missing or stalled leaves a store that works from RAM alone:
// no lock is held across a call to the disk, and every wait for one is bounded.
package segcache

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"go.uber.org/zap"

	"ravencache/internal/percore"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

const (
	// startWait is how long Open waits for the index before it lets the
	// listing go on in the background.
	startWait = 400 * time.Millisecond
	// closeWait is how long Close waits for what is queued, and stalledCloseWait
	// how much of that a stalled disk gets.
	closeWait, stalledCloseWait = 10 * time.Second, time.Second
)

// Options configure a Store.
type Options struct {
	Dir    string
	Size   int64        // of everything under Dir
	Memory int64        // the RAM tier
	Policy *raven.Cache // with a capacity of Capacity(Size)
	Log    *zap.Logger
}

// Capacity is the part of a store's size that objects may take.
func Capacity(size int64) int64 { return size - notesBudget(size) }

// entry is what the index holds beside the policy's item.
type entry struct {
	place  uint64
	serial uint32
	stamp  uint32 // of the file when its checksum was last verified; 0 before

	edition  uint16 // changes before the file's head does
	renewing bool   // the head is in Store.renewals, and the file's is not to be read

	made, replica bool // as the file's name has them
}

// Store is safe for concurrent use.
type Store struct {
	dir    string
	policy *raven.Cache
	log    *zap.Logger

	disk      *disk.Disk
	directory directory

	ram     *ristretto.Cache[uint64, *Object]
	buffers [maxInMemory/diskPage + 1]sync.Pool // by pages
	held    *held
	open    *disk.Descriptors
	notes   *Notes
	bans    bans

	mu       percore.RWMutex // guards these, and keeps entries in step with policy
	entries  map[uint64]entry
	renewals renewals
	watch    func(o Placed, present bool)

	writer  writer
	garbage garbage
	chores  chan struct{} // wakes tidyForever

	loaded    chan struct{}
	stop      context.CancelFunc
	workers   sync.WaitGroup
	evictions atomic.Uint64
	refusals  atomic.Uint64
	damaged   atomic.Uint64
}

// Open takes over a cache directory. It fails only if another process has it,
// or if its format is unknown.
func Open(o Options) (*Store, error) {
	s := &Store{
		dir: o.Dir, policy: o.Policy, log: o.Log,
		entries: map[uint64]entry{}, loaded: make(chan struct{}), chores: make(chan struct{}, 1),
		held: newHeld(max(o.Memory/4, minHeld)), open: disk.NewDescriptors(),
	}
	s.disk = disk.New(disk.DefaultPatience(), s.reportStall)
	s.writer.queue = s.disk.NewQueue(maxQueued)
	s.notes = newNotes(s.disk, o.Dir+"/notes", notesBudget(o.Size))
	tier := max(o.Memory-o.Memory/4, 1)
	var err error
	s.ram, err = ristretto.NewCache(&ristretto.Config[uint64, *Object]{
		NumCounters: max(tier/512, 1024), MaxCost: tier, BufferItems: 64, IgnoreInternalCost: true,
	})
	if err != nil {
		return nil, err
	}
	if err := s.awaitClaim(); err != nil {
		s.ram.Close()
		return nil, err
	}
	s.restoreBans()
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.workers.Go(func() {
		s.load(ctx)
		s.sweepForever(ctx)
	})
	s.workers.Go(func() { s.tidyForever(ctx) })
	s.workers.Go(func() { s.open.CloseIdleForever(ctx) })
	select {
	case <-s.loaded:
	case <-time.After(startWait):
	}
	return s, nil
}

// wake signals a worker, unless a signal is already waiting for it.
func wake(worker chan struct{}) {
	select {
	case worker <- struct{}{}:
	default:
	}
}

func (s *Store) reportStall(stalled bool) {
	if stalled {
		s.log.Error("the disk has stalled; serving from RAM, peers and the origin until it answers", zap.String("dir", s.dir))
	} else {
		s.log.Info("the disk answers again", zap.String("dir", s.dir))
	}
}

func (s *Store) index(id uint64, e entry) {
	s.entries[id] = e
	if s.watch != nil {
		s.watch(Placed{id, e.place, e.made}, true)
	}
}

// unindex forgets an item that the policy no longer counts, and has its file deleted.
func (s *Store) unindex(it raven.Item) {
	e := s.entries[it.Key]
	delete(s.entries, it.Key)
	s.renewals.remove(it.Key)
	s.open.Close(it.Key) // or the file would keep its room on the disk
	s.ram.Del(it.Key)
	if s.watch != nil {
		s.watch(Placed{it.Key, e.place, e.made}, false)
	}
	s.throwAway(it, e)
}

func (s *Store) remove(id uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.removeLocked(id)
}

func (s *Store) removeLocked(id uint64) {
	if _, ok := s.entries[id]; ok {
		it, _ := s.policy.Get(id)
		s.policy.Remove(id)
		s.unindex(it)
	}
}

// current is the entry of an object, unless that version has gone. The caller holds s.mu.
func (s *Store) current(o *Object) (entry, bool) {
	e, ok := s.entries[o.id]
	return e, ok && e.serial == o.serial && o.path != ""
}

func (s *Store) path(name string) string { return s.dir + "/objects/" + name }

// Placed is an object on disk, with the point by which it finds its home.
type Placed struct {
	ID, Place uint64
	Made      bool
}

// Watch reports each object that comes to the disk or leaves it from now on.
// f must not call the store.
func (s *Store) Watch(f func(o Placed, present bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watch = f
}

// List returns the objects on disk.
func (s *Store) List() []Placed {
	defer s.mu.RLock().Unlock()
	all := make([]Placed, 0, len(s.entries))
	for id, e := range s.entries {
		all = append(all, Placed{id, e.place, e.made})
	}
	return all
}

// Loaded is closed when every file found at the start is in the index.
func (s *Store) Loaded() <-chan struct{} { return s.loaded }

// Stall is closed when the disk stalls, or already is. A start should not wait
// for Loaded beyond it.
func (s *Store) Stall() <-chan struct{} { return s.disk.Stall() }

// Notes is where a node keeps what it has learned.
func (s *Store) Notes() *Notes { return s.notes }

// Stats is a snapshot of a store's counters.
type Stats struct {
	Objects     int    `json:"objects"`
	Bytes       int64  `json:"bytes"`
	MemoryBytes int64  `json:"memory_bytes"`
	Evictions   uint64 `json:"evictions"`
	Refusals    uint64 `json:"refusals"`
	Damaged     uint64 `json:"damaged"`
	WriteErrors uint64 `json:"write_errors"`
	DiskFailing bool   `json:"disk_failing"`
	DiskStalled bool   `json:"disk_stalled"`
	DiskStalls  uint64 `json:"disk_stalls"`
	QueuedBytes int64  `json:"queued_bytes"` // of objects that wait to be written
}

// Stats reads the counters.
func (s *Store) Stats() Stats {
	reading := s.mu.RLock()
	objects := len(s.entries)
	reading.Unlock()
	return Stats{
		Objects: objects, Bytes: s.policy.Used(),
		MemoryBytes: s.ram.MaxCost() - s.ram.RemainingCost() + s.held.bytes(),
		Evictions:   s.evictions.Load(), Refusals: s.refusals.Load(), Damaged: s.damaged.Load(),
		WriteErrors: s.writer.errors.Load(), DiskFailing: s.writer.failedAt.Load() != 0,
		DiskStalled: s.disk.Stalled(), DiskStalls: s.disk.Stalls(), QueuedBytes: s.writer.queue.Queued(),
	}
}

// Close writes what is queued and releases the directory. No other call may be
// running or follow. On a stalled disk that goes on after Close has returned.
func (s *Store) Close() {
	s.stop()
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		s.workers.Wait()
		s.notes.close()
		s.ram.Close()
		s.disk.FinishClosing()
		s.directory.release()
	}()
	wait := time.NewTimer(closeWait)
	for stall := s.disk.Stall(); ; {
		select {
		case <-closed:
			return
		case <-stall:
			stall = nil
			wait.Reset(stalledCloseWait)
		case <-wait.C:
			s.log.Warn("stopping without the writes that the disk has not taken", zap.String("dir", s.dir))
			return
		}
	}
}
