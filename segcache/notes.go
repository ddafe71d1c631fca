package segcache

import (
	"encoding/binary"
	"errors"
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
)

// TitleNote starts the names of notes that give way when room is short.
const TitleNote = "title-"

func notesBudget(size int64) int64 { return min(max(size/64, min(size/4, 128<<10)), 1<<30) }

// Notes are small named files that outlive a restart: manifests, popularity,
// purges. Each ends in a CRC-32C and the magic. They share a part of the
// store's size, which the oldest title notes give up first.
type Notes struct {
	dir    string
	budget int64

	mu     sync.Mutex
	used   int64
	sizes  map[string]int64
	titles *simplelru.LRU[string, struct{}]
}

func openNotes(dir string, budget int64) *Notes {
	n := &Notes{dir: dir, budget: budget, sizes: map[string]int64{}}
	n.titles, _ = simplelru.NewLRU[string, struct{}](math.MaxInt, nil)
	_ = os.Remove(filepath.Join(dir, partialName))
	entries, _ := os.ReadDir(dir)
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return a.ModTime().Compare(b.ModTime()) })
	for _, info := range files {
		n.account(info.Name(), charge(info.Size()))
	}
	n.makeRoom(0)
	return n
}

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

// Save writes a note atomically, if there is room for it.
func (n *Notes) Save(name string, data []byte) error { return n.save(name, data, false) }

// save with vital set goes past the budget if it must, and syncs.
func (n *Notes) save(name string, data []byte, vital bool) error {
	sealed := binary.LittleEndian.AppendUint32(slices.Clip(data), crc32.Checksum(data, castagnoli))
	sealed = append(sealed, magic...)
	size := charge(int64(len(sealed)))
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.makeRoom(size) && !vital {
		return fmt.Errorf("no room for %d bytes of %s in the %d that cache.size leaves for notes", size, name, n.budget)
	}
	partial := filepath.Join(n.dir, partialName)
	err := inDirectory(partial, func() error { return writeFile(partial, sealed, vital) })
	if err == nil {
		err = os.Rename(partial, filepath.Join(n.dir, name))
	}
	if err != nil {
		_ = os.Remove(partial)
		return err
	}
	n.account(name, size)
	return nil
}

func writeFile(path string, data []byte, sync bool) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil && sync {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Load reads a note. A missing one gives fs.ErrNotExist.
func (n *Notes) Load(name string) ([]byte, error) {
	sealed, err := os.ReadFile(filepath.Join(n.dir, name))
	if err != nil {
		return nil, err
	}
	end := len(sealed) - 8
	if end < 0 || string(sealed[end+4:]) != magic || binary.LittleEndian.Uint32(sealed[end:]) != crc32.Checksum(sealed[:end], castagnoli) {
		return nil, fmt.Errorf("%w: note %s", errDamaged, name)
	}
	return sealed[:end], nil
}

// Remove deletes a note.
func (n *Notes) Remove(name string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.remove(name)
}

func (n *Notes) remove(name string) {
	_ = os.Remove(filepath.Join(n.dir, name))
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
