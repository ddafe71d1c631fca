// Package segcache keeps responses on disk within a hard size limit, with the
// small and hot ones in RAM too. It asks package raven what to keep.
//
// The disk is the store: each object is one immutable file, committed by a
// rename. The RAM tier may lose anything at any time. A disk that is full,
// read-only or missing leaves a store that works from RAM alone.
package segcache

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"go.uber.org/zap"

	"ravencache/raven"
)

const (
	formatLine = "ravencache cache directory, format 1\n"
	// startWait is how long Open waits for the index before it lets the
	// listing go on in the background.
	startWait = 400 * time.Millisecond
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
	made   bool
}

// Store is safe for concurrent use.
type Store struct {
	dir    string
	policy *raven.Cache
	log    *zap.Logger
	lock   *os.File

	ram     *ristretto.Cache[uint64, *Object]
	buffers [maxInMemory/diskPage + 1]sync.Pool // by pages
	held    *held
	open    descriptors
	notes   *Notes
	bans    bans

	mu      sync.RWMutex // guards entries, and keeps them in step with policy
	entries map[uint64]entry
	watch   func(o Placed, present bool)

	writer writer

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
		entries: map[uint64]entry{}, loaded: make(chan struct{}),
		held: newHeld(max(o.Memory/4, minHeld)), open: descriptors{slots: make([]slot, keptOpenLimit())},
		writer: writer{buffer: bufio.NewWriterSize(nil, writeSize)},
	}
	if err := s.claim(); err != nil {
		return nil, err
	}
	tier := max(o.Memory-o.Memory/4, 1)
	var err error
	s.ram, err = ristretto.NewCache(&ristretto.Config[uint64, *Object]{
		NumCounters: max(tier/512, 1024), MaxCost: tier, BufferItems: 64, IgnoreInternalCost: true,
	})
	if err != nil {
		s.unlock()
		return nil, err
	}
	s.notes = openNotes(filepath.Join(o.Dir, "notes"), notesBudget(o.Size))
	s.restoreBans()
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.workers.Go(func() {
		s.load(ctx)
		s.sweepForever(ctx)
	})
	s.workers.Go(func() { s.open.closeIdleForever(ctx) })
	select {
	case <-s.loaded:
	case <-time.After(startWait):
	}
	return s, nil
}

func (s *Store) claim() error {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		s.diskFailed(err)
		return nil
	}
	if dir, err := os.Open(s.dir); err == nil {
		s.lock = dir
		if errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			s.unlock()
			return fmt.Errorf("another ravencache is using %s; give each node its own cache.dir", s.dir)
		}
	}
	marker := filepath.Join(s.dir, "FORMAT")
	found, _ := os.ReadFile(marker)
	switch {
	case string(found) == formatLine:
	case strings.HasPrefix(string(found), formatLine[:len(formatLine)-2]) && strings.HasSuffix(string(found), "\n"):
		s.unlock()
		return fmt.Errorf("%s says %q, which this release cannot read; upgrade, or choose another cache.dir", marker, found)
	default:
		if err := os.WriteFile(marker, []byte(formatLine), 0o600); err != nil {
			s.diskFailed(err)
		}
	}
	return nil
}

func (s *Store) unlock() {
	if s.lock != nil {
		s.lock.Close()
	}
}

// load rebuilds the index from file names.
func (s *Store) load(ctx context.Context) {
	defer close(s.loaded)
	_ = os.Remove(s.path(partialName))
	for shard := range 16 {
		prefix := fmt.Sprintf("%x/", shard)
		dir, err := os.Open(s.path(prefix))
		for err == nil && ctx.Err() == nil {
			var names []string
			names, err = dir.Readdirnames(4096)
			for _, name := range names {
				if !s.restore(prefix + name) {
					s.unlink(prefix + name)
				}
			}
		}
		dir.Close()
	}
}

func (s *Store) restore(name string) bool {
	it, e, ok := parseName(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, twice := s.entries[it.Key]; !ok || twice || !s.policy.Restore(it) {
		return false
	}
	s.writer.serial = max(s.writer.serial, e.serial)
	s.index(it.Key, e)
	return true
}

func (s *Store) index(id uint64, e entry) {
	s.entries[id] = e
	if s.watch != nil {
		s.watch(Placed{id, e.place, e.made}, true)
	}
}

// unindex forgets an item that the policy no longer counts, and names its file.
func (s *Store) unindex(it raven.Item) string {
	e := s.entries[it.Key]
	delete(s.entries, it.Key)
	s.open.close(it.Key) // or the file would keep its room on the disk
	if s.watch != nil {
		s.watch(Placed{it.Key, e.place, e.made}, false)
	}
	return fileName(it, e)
}

func (s *Store) path(name string) string { return s.dir + "/objects/" + name }

func (s *Store) unlink(name string) {
	if err := os.Remove(s.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.diskFailed(err)
	}
}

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
	s.mu.RLock()
	defer s.mu.RUnlock()
	all := make([]Placed, 0, len(s.entries))
	for id, e := range s.entries {
		all = append(all, Placed{id, e.place, e.made})
	}
	return all
}

// Loaded is closed when every file found at the start is in the index.
func (s *Store) Loaded() <-chan struct{} { return s.loaded }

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
}

// Stats reads the counters.
func (s *Store) Stats() Stats {
	s.mu.RLock()
	objects := len(s.entries)
	s.mu.RUnlock()
	return Stats{
		Objects: objects, Bytes: s.policy.Used(),
		MemoryBytes: s.ram.MaxCost() - s.ram.RemainingCost() + s.held.bytes(),
		Evictions:   s.evictions.Load(), Refusals: s.refusals.Load(), Damaged: s.damaged.Load(),
		WriteErrors: s.writer.errors.Load(), DiskFailing: s.writer.failedAt.Load() != 0,
	}
}

// Close releases the directory. No other call may be running or follow.
func (s *Store) Close() {
	s.stop()
	s.workers.Wait()
	s.ram.Close()
	s.open.closeAll()
	s.unlock()
}
