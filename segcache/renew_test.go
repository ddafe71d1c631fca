package segcache

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(45 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func mustPut(t testing.TB, s *Store, key string, body []byte) {
	t.Helper()
	if err := put(s, headOf(key, body), body); err != nil {
		t.Fatal(err)
	}
}

func mustGet(t testing.TB, s *Store, key string) *Object {
	t.Helper()
	o, _ := s.Get(key, "")
	if o == nil {
		t.Fatalf("%s is missing", key)
	}
	return o
}

// validated is a head as a 304 with a field of the given length leaves it.
func validated(o *Object, lifetime time.Duration, padding int) *Head {
	head := *o.Head
	head.Lifetime, head.Header = lifetime, http.Header{"Padding": {strings.Repeat("x", padding)}}
	return &head
}

func onlyFile(t testing.TB, dir string) (path string, info os.FileInfo) {
	t.Helper()
	files, _ := filepath.Glob(dir + "/objects/*/*")
	if len(files) != 1 {
		t.Fatalf("the files are %v", files)
	}
	info, err := os.Stat(files[0])
	if err != nil {
		t.Fatal(err)
	}
	return files[0], info
}

func TestARenewalIsWrittenIntoTheSameFileAndCounted(t *testing.T) {
	for _, size := range []int{0, 100, 2 * maxInMemory} {
		dir, body := t.TempDir(), bytes.Repeat([]byte{7}, size)
		s := openStore(t, dir, 1<<20)
		mustPut(t, s, "s/a", body)
		_, first := onlyFile(t, dir)
		for i, padding := range []int{50, 10, 3 * diskPage, 0} {
			o, lifetime := mustGet(t, s, "s/a"), time.Duration(100-i)*time.Hour
			fresh := s.Refresh(o, validated(o, lifetime, padding))
			if got := mustGet(t, s, "s/a").Lifetime; got != lifetime {
				t.Errorf("at once the lifetime is %v", got)
			}
			eventually(t, "the head to be written", func() bool { return !s.isRenewing(o.id) })
			if got, err := s.ReadAll(fresh); err != nil || !bytes.Equal(got, body) {
				t.Errorf("its reader gets %d bytes of %d, %v", len(got), size, err)
			}
			s.Close()
			s = openStore(t, dir, 1<<20)
			_, info := onlyFile(t, dir)
			if o = mustGet(t, s, "s/a"); o.Lifetime != lifetime || len(o.Header.Get("Padding")) != padding || !bytes.Equal(get(s, "s/a"), body) {
				t.Errorf("%d bytes, padding %d: after a restart the lifetime is %v", size, padding, o.Lifetime)
			}
			if !os.SameFile(first, info) || s.Stats().Bytes != charge(info.Size()) {
				t.Errorf("a file of %d bytes counts for %d; it is the same: %t", info.Size(), s.Stats().Bytes, os.SameFile(first, info))
			}
		}
		s.Close()
	}
}

func TestARenewalOfAFormerVersionChangesNothing(t *testing.T) {
	s := openStore(t, t.TempDir(), 1<<20)
	defer s.Close()
	mustPut(t, s, "s/a", []byte("old"))
	old := mustGet(t, s, "s/a")
	mustPut(t, s, "s/a", []byte("new"))
	if s.Refresh(old, validated(old, time.Hour, 0)); string(get(s, "s/a")) != "new" || mustGet(t, s, "s/a").Lifetime != 0 {
		t.Errorf("got %q", get(s, "s/a"))
	}
}

func TestRetiringACopyInRAMAlsoRemovesTheOneThatItHid(t *testing.T) {
	s := openStore(t, t.TempDir(), 1<<20)
	defer s.Close()
	mustPut(t, s, "s/a", []byte("old"))
	s.Hold(headOf("s/a", []byte("new")), []byte("new"))
	if s.Retire(mustGet(t, s, "s/a")); get(s, "s/a") != nil {
		t.Errorf("got %q", get(s, "s/a"))
	}
}

func TestReadersNeverTakeARenewalForDamage(t *testing.T) {
	s := openStore(t, t.TempDir(), 4<<20)
	defer s.Close()
	var all sync.WaitGroup
	for _, size := range []int{3000, 2 * maxInMemory} {
		key, body, over := fmt.Sprint("s/", size), bytes.Repeat([]byte{7}, size), make(chan struct{})
		mustPut(t, s, key, body)
		all.Go(func() {
			defer close(over)
			for i := range 200 {
				if o, _ := s.Get(key, ""); o != nil {
					s.Refresh(o, validated(o, time.Duration(1000-i)*time.Hour, i%7*1000))
				}
			}
		})
		all.Go(func() {
			for {
				select {
				case <-over:
					return
				default:
				}
				s.ram.Del(ID(key, ""))
				if got := get(s, key); got != nil && !bytes.Equal(got, body) {
					t.Errorf("%d wrong bytes", len(got))
				}
			}
		})
	}
	if all.Wait(); s.Stats().Damaged != 0 || s.Stats().Objects != 2 {
		t.Errorf("%+v", s.Stats())
	}
}
