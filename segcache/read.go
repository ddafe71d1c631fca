package segcache

import (
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"sync/atomic"
	"syscall"

	"go.uber.org/zap"
)

// maxInMemory is the largest file that the RAM tier holds whole. Of a larger
// one it holds the head, and the kernel's page cache feeds sendfile.
const maxInMemory = 96 << 10

// promoteOneIn is how many reads from the disk there are for each that a full RAM tier is offered.
const promoteOneIn = 16

// Object is a stored response. Its body is in RAM, or is had from Store.Open.
type Object struct {
	*Head
	Body []byte // nil when the body is on disk only

	// Rendered is the caller's place for the head in its wire form.
	Rendered atomic.Pointer[[]byte]

	id      uint64
	pooled  *[]byte // the buffer that holds Body, unless the RAM tier does
	path    string  // empty for an object that is only held in RAM
	serial  uint32
	edition uint16
	bodySum uint32
	stamp   atomic.Uint32 // as in entry
	cleared atomic.Uint64 // the bans' epoch at which none covered it
}

// Get finds an object. Those that were purged or are damaged are dropped on
// the way. fromDisk says that it was not in RAM. While reads stall, only what is
// wholly in RAM is found.
func (s *Store) Get(key, variant string) (o *Object, fromDisk bool) {
	id := ID(key, variant)
	if o = s.held.get(id); o == nil {
		o, fromDisk = s.getStored(id)
	}
	if o == nil || o.Key != key || o.Variant != variant || o.Body == nil && s.disk.Reads.Stalled() {
		return nil, false
	}
	if epoch := s.bans.epoch.Load(); o.cleared.Load() != epoch {
		if s.Banned(o.Head) {
			s.dropCounting(o)
			return nil, false
		}
		o.cleared.Store(epoch)
	}
	return o, fromDisk || o.Body == nil
}

func (s *Store) getStored(id uint64) (o *Object, fromDisk bool) {
	reading := s.mu.RLock()
	e, ok := s.entries[id]
	if e.renewing {
		o = s.renewals.get(id)
	}
	reading.Unlock()
	if !ok || o != nil {
		return o, false
	}
	if o, ok := s.ram.Get(id); ok && o.serial == e.serial && o.edition == e.edition {
		return o, false
	}
	if s.disk.Reads.Stalled() {
		return nil, false
	}
	// A full tier is offered only some of its misses. Hot objects still get in
	// soon, and the rest cost neither an allocation nor a collection.
	promote := s.ram.RemainingCost() > maxInMemory || rand.IntN(promoteOneIn) == 0
	o, size := s.locate(id)
	if o == nil || o.Head != nil {
		return o, false
	}
	var err error
	switch {
	case size > maxInMemory:
		err = s.readHead(o)
	case promote:
		err = s.readWhole(o, make([]byte, size))
	default:
		o.pooled = s.pooledBuffer(size)
		err = s.readWhole(o, *o.pooled)
	}
	if err != nil {
		s.discard(o, err)
		return nil, false
	}
	if o.pooled == nil {
		s.ram.Set(id, o, o.weight()+int64(cap(o.Body)))
	}
	return o, true
}

// locate returns an object that is yet to be read, and the most that its file can hold.
// One that is being renewed comes with its head.
func (s *Store) locate(id uint64) (*Object, int64) {
	reading := s.mu.RLock()
	e, indexed := s.entries[id]
	it, _ := s.policy.Get(id)
	o := s.renewals.get(id)
	reading.Unlock()
	if !indexed {
		return nil, 0
	}
	if o == nil {
		o = &Object{id: id, path: s.path(fileName(it, e)), serial: e.serial, edition: e.edition}
		o.stamp.Store(e.stamp)
	}
	return o, max(it.Size-diskOverhead, 0)
}

// readHead does not keep the file open, since a sweep calls it for every object.
func (s *Store) readHead(o *Object) error {
	f, err := s.disk.Open(o.path, o.id)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err == nil {
		o.Head, o.bodySum, err = readTail(f, info.Size)
	}
	return err
}

func (s *Store) readWhole(o *Object, buffer []byte) error {
	f, err := s.openFile(o)
	if err != nil {
		return err
	}
	defer s.keepOpen(f, o)
	n := f.ReadCached(buffer, 0)
	if n <= len(buffer)-diskPage || tailLength(buffer[:n]) == 0 { // the file ends in its last page
		if n, err = f.ReadAt(buffer, 0); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	if o.Head, o.bodySum, err = parseTail(buffer[:n], int64(n)); err != nil {
		return err
	}
	if o.Body = buffer[:o.Size]; crc32.Checksum(o.Body, castagnoli) != o.bodySum {
		return errBodySum
	}
	return nil
}

func (s *Store) pooledBuffer(size int64) *[]byte {
	if buffer, ok := s.buffers[size/diskPage].Get().(*[]byte); ok {
		return buffer
	}
	buffer := make([]byte, size/diskPage*diskPage)
	return &buffer
}

// Done lets the store use an object's buffer again. It is optional, and only for
// a caller that got the object from Get and shared it with nobody.
func (s *Store) Done(o *Object) {
	if o.pooled != nil {
		s.buffers[len(*o.pooled)/diskPage].Put(o.pooled)
		o.pooled, o.Body = nil, nil
	}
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
	_, err = f.ReadAt(body, 0)
	return body, err
}

// saysNothingOfTheFile reports a fault of the process, or of the disk as a whole.
func saysNothingOfTheFile(err error) bool {
	return errors.Is(err, ErrNoDisk) || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM)
}

// discard drops an object that could not be read, unless a renewal may have got in the
// reader's way. It reports that the object is gone.
func (s *Store) discard(o *Object, cause error) (gone bool) {
	if saysNothingOfTheFile(cause) {
		return false
	}
	s.mu.Lock()
	e, current := s.current(o)
	damaged := current && e.edition == o.edition && (!e.renewing || !errors.Is(cause, fs.ErrNotExist))
	if damaged {
		s.removeLocked(o.id)
	}
	s.mu.Unlock()
	if damaged {
		s.damaged.Add(1)
		s.log.Warn("dropped a cache file that cannot be read; it will be fetched again", zap.String("file", o.path), zap.Error(cause))
	}
	return damaged || !current
}

// Drop removes this version of an object, and reports whether the disk's index
// still had it. Its file is deleted in the background.
func (s *Store) Drop(o *Object) bool {
	s.held.remove(o.id, o)
	if o.path == "" {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	_, current := s.current(o)
	if current {
		s.removeLocked(o.id)
	}
	return current
}
