package disk

import (
	"errors"
	"os"

	"ravencache/internal/rawfile"
)

// Spill is a nameless file, whose reads and writes wait only so long.
type Spill struct {
	disk *Disk
	file *os.File
	raw  rawfile.File
}

// CreateNameless opens a file in dir that has no name. Only the opening is watched.
func (d *Disk) CreateNameless(dir string) (*os.File, error) {
	if d.Stalled() {
		return nil, ErrStalled
	}
	return Get(d.spills, func() (*os.File, error) {
		f, err := os.CreateTemp(dir, "spill-")
		if err == nil {
			_ = os.Remove(f.Name())
		}
		return f, err
	}, func(f *os.File) { f.Close() })
}

// NewSpill opens a spill in dir.
func (d *Disk) NewSpill(dir string) (*Spill, error) {
	f, err := d.CreateNameless(dir)
	if err != nil {
		return nil, err
	}
	return &Spill{d, f, rawfile.File(f.Fd())}, nil
}

// WriteAt implements io.WriterAt. After an error the range may hold anything.
func (s *Spill) WriteAt(p []byte, offset int64) (written int, err error) {
	for written < len(p) && err == nil {
		b, at := s.disk.borrow(), offset+int64(written)
		piece, n := b[:copy(b[:], p[written:])], 0
		if n, err = Get(s.disk.spills, func() (int, error) { return s.file.WriteAt(piece, at) }, nil); !errors.Is(err, ErrUnavailable) {
			s.disk.buffers.Put(b)
		}
		written += n
	}
	return written, err
}

// ReadAt implements io.ReaderAt. What was lately written is still in the page cache, and
// can be read from a disk that has stalled since.
func (s *Spill) ReadAt(p []byte, offset int64) (got int, err error) {
	for got < len(p) && err == nil {
		piece, at := p[got:min(len(p), got+readSize)], offset+int64(got)
		n := File{Raw: s.raw, disk: s.disk}.ReadCached(piece, at)
		if n == 0 {
			n, err = s.disk.readAt(s.disk.Reads, s.file, piece, at)
		}
		got += n
	}
	return got, err
}

// Close has the file closed in the background, since that frees its blocks.
func (s *Spill) Close() error {
	go s.disk.Writes.Watch(s.file.Close) //nolint:errcheck // nothing in it is wanted any more
	return nil
}
