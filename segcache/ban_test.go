package segcache

import (
	"testing"
	"time"
)

func TestABanCoversEverySpellingAlsoAfterARestart(t *testing.T) {
	dir, before := t.TempDir(), time.Now()
	s := openStore(t, dir, 1<<20)
	if err := s.Purge(Purge{Target: "/films/%C3%A9/"}, Purge{Site: "a", Target: "/x/../one?v=%7e", Exact: true}, Purge{Target: "/cut%C"}); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		for key, want := range map[string]bool{
			"a/%66ilms/%c3%a9/1": true, "b//films/./é/1?x": true, "a/other/../films/é/": true, "a/one?v=~": true, "a/cut%C3%A9": true,
			"a/films/é": false, "a/films/e/1": false, "a/one?v=~&w": false, "b/one?v=~": false,
		} {
			if got := s.PurgedSince(key, before); got != want {
				t.Errorf("%s: %t", key, got)
			}
		}
		s.Close()
		s = openStore(t, dir, 1<<20)
	}
	s.Close()
}

func TestAnInvalidationCoversEverySpellingAndIsNoPurge(t *testing.T) {
	s, now := openStore(t, t.TempDir(), 1<<20), time.Now()
	defer s.Close()
	s.Invalidate("a/%7euser", now)
	earlier := now.Add(-time.Second)
	if !s.BannedSince("a/./~user", earlier) || s.BannedSince("a/~user", now) || s.BannedSince("b/~user", earlier) || s.PurgedSince("a/~user", earlier) {
		t.Error("it must cover what was fetched earlier under the same site and path, and nothing else")
	}
}
