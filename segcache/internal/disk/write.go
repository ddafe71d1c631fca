package disk

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// writeSize makes the kernel cache a file in large pages, which sendfile walks faster.
const writeSize = 2 << 20

// Draft is a file that is written under one name and committed under another. It is
// not synced. A Disk has one draft at a time, in a Queue's turn.
type Draft struct {
	lane     *Lane
	path     string
	buffered []byte

	// A call that was given up may still be running when Discard comes.
	calling sync.Mutex
	file    *os.File
	final   string // once it has been renamed
	ended   bool
}

// NewDraft makes no call yet. After an error of Write or Commit the caller must Discard.
func (d *Disk) NewDraft(path string) *Draft {
	if d.draft == nil {
		d.draft = make([]byte, writeSize)
	}
	return &Draft{lane: d.Writes, path: path, buffered: d.draft[:0]}
}

// Write does not use p after it has returned.
func (d *Draft) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if len(d.buffered) == writeSize {
			if err := d.flush(func() error { return nil }); err != nil {
				return 0, err
			}
		}
		n := min(len(rest), writeSize-len(d.buffered))
		d.buffered, rest = append(d.buffered, rest[:n]...), rest[n:]
	}
	return len(p), nil
}

// Commit gives the file its name.
func (d *Draft) Commit(path string) error {
	return d.flush(func() error {
		err := d.file.Close()
		if err == nil {
			err = inDirectory(path, func() error { return os.Rename(d.path, path) })
		}
		if err == nil {
			d.final = path
		}
		return err
	})
}

func (d *Draft) flush(then func() error) error {
	data := d.buffered
	d.buffered = d.buffered[:0]
	return d.lane.Do(func() (err error) {
		d.calling.Lock()
		defer d.calling.Unlock()
		if d.ended {
			return ErrStalled
		}
		if d.file == nil {
			if d.file, err = create(d.path); err != nil {
				return err
			}
		}
		if _, err = d.file.Write(data); err != nil {
			return err
		}
		return then()
	})
}

// Discard removes what was written. A disk that is stalled stays so until that is done,
// which keeps the next draft away from this one's file and buffer.
func (d *Draft) Discard() {
	d.lane.Insist(func() {
		d.calling.Lock()
		defer d.calling.Unlock()
		if d.ended = true; d.file != nil {
			d.file.Close()
			_ = os.Remove(cmp.Or(d.final, d.path))
		}
	})
}

// The functions below block. They are for a lane to run.

func create(path string) (f *os.File, err error) {
	err = inDirectory(path, func() (err error) {
		f, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		return err
	})
	return f, err
}

// inDirectory runs create, making path's directory if it is missing. That also
// mends a cache that was emptied by hand under a running node.
func inDirectory(path string, create func() error) error {
	if err := create(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return create()
}

// replace writes a file under the name partial, and renames it.
func replace(path, partial string, data []byte, sync bool) error {
	f, err := create(partial)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil && sync {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial)
	}
	return err
}

// ReplaceTail makes tail all that follows a file's first offset bytes.
func ReplaceTail(path string, offset int64, tail []byte) (before, after Info, err error) {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return before, after, err
	}
	before = infoOf(f)
	if _, err = f.WriteAt(tail, offset); err == nil && before.Size > offset+int64(len(tail)) {
		err = f.Truncate(offset + int64(len(tail)))
	}
	after = infoOf(f)
	return before, after, errors.Join(err, f.Close())
}

func infoOf(f *os.File) Info {
	info, err := f.Stat()
	if err != nil {
		return Info{}
	}
	return Info{info.Size(), info.ModTime().UnixNano()}
}

// Remove deletes a file, unless it is gone already.
func Remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
