package segcache

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// block makes each open of a file wait in the kernel, by taking a lease on it.
func block(t *testing.T, path string) (release func()) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	eventually(t, "a lease on "+path, func() bool { // nobody else may have it open
		_, err := unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_WRLCK)
		return err == nil
	})
	release = sync.OnceFunc(func() { f.Close() })
	t.Cleanup(release)
	return release
}

func awaitRecovery(t *testing.T, s *Store) {
	t.Helper()
	eventually(t, "the disk to be used again", s.Writable)
}

func TestWhileWritesStallHitsGoOnAndNothingIsLeftBehind(t *testing.T) {
	t.Parallel()
	dir, large := t.TempDir(), bytes.Repeat([]byte{1}, 2*maxInMemory)
	s := openStore(t, dir, 16<<20)
	defer s.Close()
	for _, key := range []string{"s/kept", "s/dropped", "s/replaced"} {
		mustPut(t, s, key, large)
	}
	release := block(t, s.path(partialName))
	var writers sync.WaitGroup
	for _, key := range []string{"s/replaced", "s/b", "s/c"} {
		writers.Go(func() {
			if err := put(s, headOf(key, large), large); !errors.Is(err, ErrNoDisk) {
				t.Errorf("%s: %v", key, err)
			}
		})
	}
	writers.Wait()
	s.Drop(mustGet(t, s, "s/dropped"))
	kept := mustGet(t, s, "s/kept")
	s.Refresh(kept, validated(kept, time.Hour, 0))
	if stats := s.Stats(); !stats.DiskStalled || stats.DiskFailing || stats.QueuedBytes != 0 || stats.Objects != 1 || s.Writable() {
		t.Errorf("%+v", stats)
	}
	if !bytes.Equal(get(s, "s/kept"), large) || mustGet(t, s, "s/kept").Lifetime != time.Hour {
		t.Error("what was stored is not served as it was last validated")
	}
	if _, err := s.Scratch(); !errors.Is(err, ErrNoDisk) {
		t.Errorf("a spill: %v", err)
	}
	release()
	awaitRecovery(t, s)
	eventually(t, "only the kept file to be left", func() bool { return diskUse(s.path("")) < int64(2*len(large)) })
	onlyFile(t, dir)
	mustPut(t, s, "s/b", large)
}

func TestWhileReadsStallOnlyRAMIsFoundAndNothingIsLost(t *testing.T) {
	t.Parallel()
	dir, large := t.TempDir(), bytes.Repeat([]byte{1}, 2*maxInMemory)
	s := openStore(t, dir, 16<<20)
	defer s.Close()
	mustPut(t, s, "s/stuck", large)
	stuck, _ := onlyFile(t, dir)
	mustPut(t, s, "s/other", large)
	mustPut(t, s, "s/purged", large)
	other := mustGet(t, s, "s/other")
	s.Hold(headOf("s/held", []byte("x")), []byte("x"))
	release := block(t, stuck)
	if get(s, "s/stuck") != nil || get(s, "s/other") != nil || get(s, "s/held") == nil || !s.Stats().DiskStalled {
		t.Errorf("%+v", s.Stats())
	}
	if _, err := s.Open(other); !errors.Is(err, ErrNoDisk) {
		t.Errorf("opening one that was found before: %v", err)
	}
	_ = s.Purge(Purge{Target: "/purged"})
	release()
	awaitRecovery(t, s)
	eventually(t, "the sweep", func() bool { return s.Stats().Objects == 2 })
	if !bytes.Equal(get(s, "s/stuck"), large) || !bytes.Equal(get(s, "s/other"), large) || s.Stats().Damaged != 0 {
		t.Errorf("%+v", s.Stats())
	}
}

func TestNotesWaitForNoStalledDiskAndAreWrittenAfterIt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := openStore(t, dir, 16<<20)
	notes := s.Notes()
	release := block(t, filepath.Join(notes.dir, partialName))
	if err := notes.Save(TitleNote+"a", []byte("title")); err != nil || s.Stats().DiskStalled {
		t.Errorf("Save waited for the disk, %v", err)
	}
	if err := notes.SaveDurably("vital", []byte("vital")); !errors.Is(err, ErrNoDisk) {
		t.Errorf("a durable note: %v", err)
	}
	if data, err := notes.Load(TitleNote + "a"); string(data) != "title" {
		t.Errorf("meanwhile: %q, %v", data, err)
	}
	s.Close()
	release()
	eventually(t, "the directory to be free", func() bool {
		s, _ = Open(optionsFor(dir, 16<<20))
		return s != nil
	})
	defer s.Close()
	title, _ := s.Notes().Load(TitleNote + "a")
	if vital, err := s.Notes().Load("vital"); string(title) != "title" || string(vital) != "vital" {
		t.Errorf("%q, %q, %v", title, vital, err)
	}
}

func TestAStoreStartsWithoutAStalledDiskAndTakesItOverLater(t *testing.T) {
	t.Parallel()
	for name, format := range map[string]string{"known": formatLine, "later": "ravencache cache directory, format 2\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, body := t.TempDir(), []byte("x")
			s := openStore(t, dir, 16<<20)
			mustPut(t, s, "s/purged", body)
			s.Close()
			file, _ := onlyFile(t, dir)
			content, _ := os.ReadFile(file)
			s = openStore(t, dir, 16<<20)
			_ = s.Purge(Purge{Target: "/purged"})
			s.Close()
			// As if it had stopped before the sweep.
			if err := errors.Join(os.WriteFile(file, content, 0o600), os.WriteFile(dir+"/FORMAT", []byte(format), 0o600)); err != nil {
				t.Fatal(err)
			}

			release := block(t, dir+"/FORMAT")
			s, err := Open(optionsFor(dir, 16<<20))
			if err != nil {
				t.Fatal(err)
			}
			defer s.Close()
			<-s.Stall()
			if err := put(s, headOf("s/a", body), body); !errors.Is(err, ErrNoDisk) {
				t.Errorf("meanwhile: %v", err)
			}
			release()
			<-s.Loaded()
			eventually(t, "the stall to end", func() bool { return !s.Stats().DiskStalled })
			if err := put(s, headOf("s/a", body), body); (err == nil) != (format == formatLine) || get(s, "s/purged") != nil {
				t.Errorf("afterwards: %v, and the purged object is %q", err, get(s, "s/purged"))
			}
		})
	}
}

func TestASpillIsReadBackAndHasNoName(t *testing.T) {
	dir, data := t.TempDir(), bytes.Repeat([]byte("spill"), 200_000)
	s := openStore(t, dir, 1<<20)
	defer s.Close()
	f, err := s.Scratch()
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	got := make([]byte, len(data))
	_, written := f.WriteAt(data, 100)
	_, read := f.ReadAt(got, 100)
	if names, _ := filepath.Glob(dir + "/spill*"); errors.Join(written, read) != nil || !bytes.Equal(got, data) || names != nil {
		t.Errorf("%v, %v, %v", written, read, names)
	}
}
