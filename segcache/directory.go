package segcache

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"go.uber.org/zap"

	"ravencache/internal/rawfile"
	"ravencache/segcache/internal/disk"
)

const formatLine = "ravencache cache directory, format 1\n"

// directory is this process's hold on the cache directory.
type directory struct {
	settled chan struct{} // closed once the fields below are set
	refusal error         // why the directory must be left alone
	lock    *os.File
}

func (d *directory) isOurs() bool {
	<-d.settled
	return d.refusal == nil
}

func (d *directory) release() {
	if <-d.settled; d.lock != nil {
		d.lock.Close()
	}
}

// awaitClaim locks the directory and lists the notes. If the disk stalls the store
// starts without it, and takes it over when it answers.
func (s *Store) awaitClaim() error {
	d := &s.directory
	d.settled = make(chan struct{})
	go func() {
		defer close(d.settled)
		if d.refusal = s.disk.Start.Watch(s.claim); d.refusal == nil {
			s.notes.start()
		} else {
			s.notes.changes.Start(d.refusal)
		}
	}()
	select {
	case <-d.settled:
		if d.refusal != nil {
			s.notes.close()
			d.release()
		}
		return d.refusal
	case <-s.disk.Start.Stall():
		return nil
	}
}

func (s *Store) claim() error {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		s.diskFailed(err)
		return nil
	}
	if dir, err := os.Open(s.dir); err == nil {
		s.directory.lock = dir
		if errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
			return fmt.Errorf("another ravencache is using %s; give each node its own cache.dir", s.dir)
		}
		s.disk.SetFileSystem(rawfile.File(dir.Fd()).FileSystem())
	}
	marker := filepath.Join(s.dir, "FORMAT")
	found, _ := os.ReadFile(marker)
	switch {
	case string(found) == formatLine:
	case strings.HasPrefix(string(found), formatLine[:len(formatLine)-2]) && strings.HasSuffix(string(found), "\n"):
		return fmt.Errorf("%s says %q, which this release cannot read; upgrade, or choose another cache.dir", marker, found)
	default:
		if err := os.WriteFile(marker, []byte(formatLine), 0o600); err != nil {
			s.diskFailed(err)
		}
	}
	return nil
}

// load rebuilds the index from file names.
func (s *Store) load(ctx context.Context) {
	defer close(s.loaded)
	if !s.directory.isOurs() { // found only after a stalled start
		s.writer.failedAt.Store(never)
		s.log.Error("the cache directory cannot be used; serving without it", zap.Error(s.directory.refusal))
		return
	}
	lane := s.disk.Start
	_ = lane.Watch(func() error { return disk.Remove(s.path(partialName)) })
	for shard := range 16 {
		prefix := fmt.Sprintf("%x/", shard)
		for name := range disk.List(ctx, lane, s.path(prefix)) {
			if s.restore(prefix + name) {
				continue
			}
			if err := lane.Watch(func() error { return disk.Remove(s.path(prefix + name)) }); err != nil {
				s.diskFailed(err)
			}
		}
	}
}

func (s *Store) restore(name string) bool {
	it, e, ok := parseName(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !ok {
		return false
	}
	s.writer.serial = max(s.writer.serial, e.serial)
	if other, twice := s.entries[it.Key]; twice { // a power cut has kept an earlier version too
		if other.serial >= e.serial {
			return false
		}
		s.removeLocked(it.Key)
	}
	if !s.policy.Restore(it) {
		return false
	}
	s.index(it.Key, e)
	return true
}
