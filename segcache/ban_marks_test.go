package segcache

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"ravencache/internal/purge"
)

// afterRestart does some work on a store, and opens its directory again.
func afterRestart(t *testing.T, dir string, work func(*Store)) *Store {
	s := openStore(t, dir, 1<<20)
	work(s)
	s.Close()
	s = openStore(t, dir, 1<<20)
	t.Cleanup(s.Close)
	return s
}

func putHead(t *testing.T, s *Store, head *Head) {
	t.Helper()
	if err := put(s, head, []byte("x")); err != nil {
		t.Fatal(err)
	}
}

func TestAPurgeCoversAFileWhateverTimeItBears(t *testing.T) {
	s := afterRestart(t, t.TempDir(), func(s *Store) {
		head := headOf("s/x", []byte("x"))
		head.Fetched = time.Now().Add(time.Hour) // the clock has been put back since
		putHead(t, s, head)
	})
	if get(s, "s/x") == nil {
		t.Fatal("it was not stored")
	}
	if err := s.Purge(Purge{Target: "/x"}); err != nil || get(s, "s/x") != nil {
		t.Errorf("still served; %v", err)
	}
}

func TestAnInvalidationCoversBlocksAfterARestart(t *testing.T) {
	block := func(variant string) *Head {
		head := headOf("s/film.mp4", []byte("x"))
		head.Variant = variant
		return head
	}
	s := afterRestart(t, t.TempDir(), func(s *Store) {
		putHead(t, s, block("before"))
		s.bans.invalidations.Issue(purge.Order{Kind: purge.Object, Object: purge.Spell("s/film.mp4").ID()})
		putHead(t, s, block("after"))
	})
	for variant, want := range map[string]bool{"before": false, "after": true} {
		if o, _ := s.Get("s/film.mp4", variant); (o != nil) != want {
			t.Errorf("the block from %s: served %t", variant, !want)
		}
	}
}

func TestAFloodOfInvalidationsSweepsBeforeAnyIsForgotten(t *testing.T) {
	s := openStore(t, t.TempDir(), 1<<20)
	defer s.Close()
	head := headOf("s/x", []byte("x"))
	head.Variant = "never asked for again"
	putHead(t, s, head)
	s.bans.invalidations.Issue(purge.Order{Kind: purge.Object, Object: purge.Spell("s/x").ID()})
	for beacon, due := uint64(0), false; !due && s.Stats().Objects > 0; beacon++ {
		s.bans.invalidations.Issue(purge.Order{Kind: purge.Object, Object: beacon})
		if _, due = s.bans.invalidations.SweepDue(); !s.Banned(head) {
			t.Fatal("it was forgotten first")
		}
	}
	eventually(t, "a sweep", func() bool { return s.Stats().Objects == 0 })
}

func TestADamagedListOfPurgesOfEitherReleasePurgesEverything(t *testing.T) {
	for _, note := range []string{"purgelog-0", releasedPurgesNote} {
		dir := t.TempDir()
		s := openStore(t, dir, 1<<20)
		if err := s.Purge(Purge{Target: "/other"}); err != nil {
			t.Fatal(err)
		}
		mustPut(t, s, "s/x", []byte("x"))
		s.Close()
		if err := os.WriteFile(filepath.Join(dir, "notes", note), []byte("damaged"), 0o600); err != nil {
			t.Fatal(err)
		}
		s = afterRestart(t, dir, func(s *Store) { mustPut(t, s, "s/later", []byte("x")) })
		if get(s, "s/x") != nil || get(s, "s/later") == nil {
			t.Errorf("%s: it must cover what was stored before, and only that", note)
		}
	}
}
