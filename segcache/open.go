package segcache

import (
	"errors"
	"io/fs"

	"ravencache/internal/rawfile"
	"ravencache/segcache/internal/disk"
)

// File is an object's open file. Its reader either calls Close, or takes the
// descriptor over.
type File struct {
	rawfile.File
	// Warm says that its body was in the page cache when it was opened.
	Warm bool

	watched disk.File
	store   *Store
	object  *Object
}

// Open returns the file of an object whose Body is nil; the body is its first
// Size bytes. The checksum is verified on first use, and again whenever the
// file's size or time has changed. After an error other than ErrNoDisk the
// object is gone.
func (s *Store) Open(o *Object) (File, error) {
	if s.disk.Reads.Stalled() {
		return File{}, disk.ErrStalled
	}
	f, err := s.openFile(o)
	if err != nil {
		s.discard(o, err)
		return File{}, err
	}
	var warm bool
	if err = s.verify(o, f); err == nil {
		warm, err = f.Load(o.Size)
	}
	if err != nil {
		f.Close()
		s.discard(o, err)
		return File{}, err
	}
	return File{f.Raw, warm, f, s, o}, nil
}

// ReadAt waits only so long for the disk.
func (f File) ReadAt(p []byte, offset int64) (int, error) { return f.watched.ReadAt(p, offset) }

// Close keeps the descriptor for the next reader, unless the object has gone.
func (f File) Close() error {
	f.store.keepOpen(f.watched, f.object)
	return nil
}

// Only current versions are kept open: both calls below check that under the
// store's lock, and unindex empties the slot under it.

func (s *Store) openFile(o *Object) (f disk.File, err error) {
	kept := false
	reading := s.mu.RLock()
	if _, current := s.current(o); current {
		f, kept = s.open.Take(o.id)
	}
	reading.Unlock()
	if kept {
		return f, nil
	}
	if f, err = s.disk.Open(o.path, o.id); errors.Is(err, fs.ErrNotExist) {
		if path := s.presentPath(o); path != o.path { // a renewal has renamed it
			return s.disk.Open(path, o.id)
		}
	}
	return f, err
}

func (s *Store) keepOpen(f disk.File, o *Object) {
	defer s.mu.RLock().Unlock()
	if _, current := s.current(o); current {
		s.open.Keep(f)
	} else {
		f.Close()
	}
}

func (s *Store) presentPath(o *Object) string {
	defer s.mu.RLock().Unlock()
	e, current := s.current(o)
	if !current {
		return o.path
	}
	it, _ := s.policy.Get(o.id)
	return s.path(fileName(it, e))
}

func (s *Store) verify(o *Object, f disk.File) error {
	info, err := f.Stat()
	stamp := stampOf(info)
	if err != nil || o.stamp.Load() == stamp {
		return err
	}
	if err := checkBody(f, o.Size, o.bodySum); err != nil {
		return err
	}
	o.stamp.Store(stamp)
	s.mu.Lock()
	defer s.mu.Unlock()
	if e, current := s.current(o); current {
		e.stamp = stamp
		s.entries[o.id] = e
	}
	return nil
}
