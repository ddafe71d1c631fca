package segcache

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/segcache/internal/disk"
)

// TitleNote starts the names of notes that give way when room is short.
const TitleNote = "title-"

func notesBudget(size int64) int64 { return min(max(size/64, min(size/4, 128<<10)), 1<<30) }

// Notes are small named files that outlive a restart: manifests, popularity,
// purges. Each ends in a CRC-32C and the magic. They share a part of the
// store's size, which the oldest title notes give up first.
//
// Changes reach the disk in the background, and Load sees them at once.
type Notes struct {
	disk    *disk.Disk
	dir     string
	budget  int64
	changes *disk.Changes

	mu     sync.Mutex
	listed bool // sizes names every note
	used   int64
	sizes  map[string]int64
	titles *simplelru.LRU[string, struct{}]
}

// maxQueuedNotes bounds the bytes of notes that wait for the disk.
const maxQueuedNotes = 32 << 20

func newNotes(d *disk.Disk, dir string, budget int64) *Notes {
	n := &Notes{disk: d, dir: dir, budget: budget, sizes: map[string]int64{}, changes: d.NewChanges(dir, partialName, maxQueuedNotes)}
	n.titles, _ = simplelru.NewLRU[string, struct{}](math.MaxInt, nil)
	return n
}

// Budget is the bytes that all notes together may take.
func (n *Notes) Budget() int64 { return n.budget }

// start counts the notes that are there, and then lets changes be written.
func (n *Notes) start() {
	lane := n.disk.Start
	_ = lane.Watch(func() error { return disk.Remove(filepath.Join(n.dir, partialName)) })
	var files []fs.FileInfo
	for name := range disk.List(context.Background(), lane, n.dir) {
		_ = lane.Watch(func() error {
			info, err := os.Lstat(filepath.Join(n.dir, name))
			if err == nil {
				files = append(files, info)
			}
			return err
		})
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, info := range files {
		if _, changed := n.changes.Pending(info.Name()); !changed {
			n.account(info.Name(), charge(info.Size()))
		}
	}
	n.listed = true
	n.makeRoom(0)
	n.changes.Start(nil)
}

func (n *Notes) close() { n.changes.Close() }

func (n *Notes) account(name string, size int64) {
	n.used += size - n.sizes[name]
	n.sizes[name] = size
	if strings.HasPrefix(name, TitleNote) {
		n.titles.Add(name, struct{}{})
	}
}

func (n *Notes) makeRoom(size int64) bool {
	for size <= n.budget && n.used+size > n.budget {
		oldest, _, ok := n.titles.GetOldest()
		if !ok {
			break
		}
		n.remove(oldest)
	}
	return n.used+size <= n.budget
}

// Save has a note written atomically, if there is room for it. It does not wait for the disk.
func (n *Notes) Save(name string, data []byte) error { return n.save(name, data, false) }

// SaveDurably goes past the budget if it must, and waits until the note is synced. If the
// disk stalls it fails with ErrNoDisk, and the note is written when the disk answers.
func (n *Notes) SaveDurably(name string, data []byte) error { return n.save(name, data, true) }

func (n *Notes) save(name string, data []byte, durable bool) error {
	sealed := binary.LittleEndian.AppendUint32(slices.Clip(data), crc32.Checksum(data, castagnoli))
	change, err := n.queue(name, append(sealed, magic...), durable)
	if err != nil || !durable {
		return err
	}
	return change.Await()
}

func (n *Notes) queue(name string, sealed []byte, durable bool) (*disk.Change, error) {
	size := charge(int64(len(sealed)))
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.makeRoom(size) && !durable {
		return nil, fmt.Errorf("no room for %d bytes of %s in the %d that cache.size leaves for notes", size, name, n.budget)
	}
	change, err := n.changes.Write(name, sealed, durable)
	if err == nil {
		n.account(name, size)
	}
	return change, err
}

// Load reads a note. A missing one gives fs.ErrNotExist, and a stalled disk ErrNoDisk.
func (n *Notes) Load(name string) ([]byte, error) {
	sealed, err := n.read(name)
	if err != nil {
		return nil, err
	}
	end := len(sealed) - 8
	if end < 0 || string(sealed[end+4:]) != magic || binary.LittleEndian.Uint32(sealed[end:]) != crc32.Checksum(sealed[:end], castagnoli) {
		return nil, fmt.Errorf("%w: note %s", errDamaged, name)
	}
	return sealed[:end], nil
}

func (n *Notes) read(name string) ([]byte, error) {
	n.mu.Lock()
	_, saved := n.sizes[name]
	listed := n.listed
	sealed, changed := n.changes.Pending(name)
	n.mu.Unlock()
	lane, isTitle := n.disk.Start, strings.HasPrefix(name, TitleNote)
	switch {
	case sealed != nil:
		return slices.Clone(sealed), nil
	case changed, listed && isTitle && !saved:
		return nil, &fs.PathError{Op: "open", Path: filepath.Join(n.dir, name), Err: fs.ErrNotExist}
	case !listed:
		return nil, disk.ErrStalled
	case isTitle: // the only notes that a request may want
		lane = n.disk.Reads
	}
	return disk.Get(lane, func() ([]byte, error) { return os.ReadFile(filepath.Join(n.dir, name)) }, nil)
}

// Remove has a note deleted.
func (n *Notes) Remove(name string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.remove(name)
}

func (n *Notes) remove(name string) {
	if _, saved := n.sizes[name]; saved {
		n.changes.Remove(name)
	}
	n.used -= n.sizes[name]
	delete(n.sizes, name)
	n.titles.Remove(name)
}

// Titles lists the title notes, the oldest first.
func (n *Notes) Titles() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.titles.Keys()
}
