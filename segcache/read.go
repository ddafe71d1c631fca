package segcache

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"

	"go.uber.org/zap"
)

// maxInMemory is the largest file that the RAM tier holds whole. Of a larger
// one it holds the head, and the kernel's page cache feeds sendfile.
const maxInMemory = 96 << 10

// Object is a stored response. Its body is in RAM, or is had from Store.Open.
type Object struct {
	*Head
	Body []byte // nil when the body is on disk only

	// Rendered is the caller's place for the head in its wire form.
	Rendered atomic.Pointer[[]byte]

	id      uint64
	path    string // empty for an object that is only held in RAM
	serial  uint32
	bodySum uint32
	stamp   atomic.Uint32 // as in entry
	cleared atomic.Uint64 // the bans' epoch at which none covered it
}

// Get finds an object. Those that were purged or are damaged are dropped on
// the way. fromDisk says that it was not in RAM.
func (s *Store) Get(key, variant string) (o *Object, fromDisk bool) {
	id := ID(key, variant)
	if o = s.held.get(id); o == nil {
		o, fromDisk = s.getStored(id)
	}
	if o == nil || o.Key != key || o.Variant != variant {
		return nil, false
	}
	if epoch := s.bans.epoch.Load(); o.cleared.Load() != epoch {
		if s.Banned(o.Head) {
			s.Drop(o)
			return nil, false
		}
		o.cleared.Store(epoch)
	}
	return o, fromDisk || o.Body == nil
}

func (s *Store) getStored(id uint64) (o *Object, fromDisk bool) {
	s.mu.RLock()
	e, ok := s.entries[id]
	s.mu.RUnlock()
	if !ok {
		return nil, false
	}
	if o, ok := s.ram.Get(id); ok && o.serial == e.serial {
		return o, false
	}
	if o = s.read(id, true); o != nil {
		s.ram.Set(id, o, o.weight()+int64(cap(o.Body)))
	}
	return o, true
}

// read loads an object's head from disk, and if asked a small body with it.
func (s *Store) read(id uint64, withBody bool) *Object {
	s.mu.RLock()
	e, indexed := s.entries[id]
	it, _ := s.policy.Get(id)
	s.mu.RUnlock()
	if !indexed {
		return nil
	}
	o := &Object{id: id, path: s.path(fileName(it, e)), serial: e.serial}
	o.stamp.Store(e.stamp)
	if err := o.fill(withBody); err != nil {
		s.discard(o, err)
		return nil
	}
	return o
}

func (o *Object) fill(withBody bool) error {
	f, info, err := openFile(o.path)
	if err != nil {
		return err
	}
	defer f.Close()
	if !withBody || info.Size() > maxInMemory {
		o.Head, o.bodySum, err = readTail(f, info.Size())
		return err
	}
	whole := make([]byte, info.Size())
	if _, err := io.ReadFull(f, whole); err != nil {
		return err
	}
	if o.Head, o.bodySum, err = readTail(bytes.NewReader(whole), info.Size()); err != nil {
		return err
	}
	if o.Body = whole[:o.Size]; crc32.Checksum(o.Body, castagnoli) != o.bodySum {
		return errBodySum
	}
	return nil
}

// openFile avoids os.Open, which spends five system calls on finding out that
// a regular file cannot be polled.
func openFile(path string) (*os.File, fs.FileInfo, error) {
	fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return nil, nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	f := os.NewFile(uintptr(fd), path)
	info, err := f.Stat()
	if err != nil {
		f.Close()
		return nil, nil, err
	}
	return f, info, nil
}

// Open returns the file of an object whose Body is nil; the body is its first
// Size bytes. The checksum is verified on first use, and again whenever the
// file's size or time has changed. After an error the object is gone.
func (s *Store) Open(o *Object) (*os.File, error) {
	f, info, err := openFile(o.path)
	if err == nil {
		if err = s.verify(o, f, stampOf(info.ModTime().UnixNano(), info.Size())); err != nil {
			f.Close()
		}
	}
	if err != nil {
		s.discard(o, err)
		return nil, err
	}
	return f, nil
}

func stampOf(modified, size int64) uint32 {
	return uint32((uint64(modified)^uint64(size)<<20)*0x9e3779b97f4a7c15>>32) | 1
}

func (s *Store) verify(o *Object, f io.ReaderAt, stamp uint32) error {
	if o.stamp.Load() == stamp {
		return nil
	}
	if err := checkBody(f, o.Size, o.bodySum); err != nil {
		return err
	}
	o.stamp.Store(stamp)
	s.mu.Lock()
	defer s.mu.Unlock()
	if e, ok := s.entries[o.id]; ok && e.serial == o.serial {
		e.stamp = stamp
		s.entries[o.id] = e
	}
	return nil
}

// ReadAll returns an object's whole body, which the caller must not change.
func (s *Store) ReadAll(o *Object) ([]byte, error) {
	if o.Body != nil {
		return o.Body, nil
	}
	f, err := s.Open(o)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	body := make([]byte, o.Size)
	_, err = io.ReadFull(f, body)
	return body, err
}

// discard drops an object that could not be read, unless the fault lies with
// the process rather than the file.
func (s *Store) discard(o *Object, cause error) {
	if errors.Is(cause, syscall.EMFILE) || errors.Is(cause, syscall.ENFILE) || errors.Is(cause, syscall.ENOMEM) {
		return
	}
	if s.Drop(o) {
		s.damaged.Add(1)
		s.log.Warn("dropped a cache file that cannot be read; it will be fetched again", zap.String("file", o.path), zap.Error(cause))
	}
}

// Drop removes this version of an object, and reports whether the disk's index
// still had it.
func (s *Store) Drop(o *Object) bool {
	s.held.remove(o.id, o)
	if o.path == "" {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if e, ok := s.entries[o.id]; !ok || e.serial != o.serial {
		return false
	}
	s.removeLocked(o.id)
	return true
}

// removeLocked unlinks under the lock, so that the room is never given to a
// newcomer before it is free.
func (s *Store) removeLocked(id uint64) {
	if _, ok := s.entries[id]; !ok {
		return
	}
	it, _ := s.policy.Get(id)
	s.policy.Remove(id)
	s.unlink(s.unindex(it))
	s.ram.Del(id)
}
