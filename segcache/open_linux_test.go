package segcache

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// openObjects is the kernel's count of this process's descriptors under dir.
func openObjects(dir string) (n int) {
	links, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, dir+"/objects/") {
			n++
		}
	}
	return n
}

func TestAFileStaysOpenOnlyWhileItIsCurrentAndInUse(t *testing.T) {
	first, second := bytes.Repeat([]byte{1}, 2*maxInMemory), bytes.Repeat([]byte{2}, 2*maxInMemory)
	replace := func(t *testing.T, s *Store) { mustPut(t, s, "a", second) }
	for name, end := range map[string]func(*testing.T, *Store){
		"replaced": replace,
		"replaced while it is read": func(t *testing.T, s *Store) {
			o, _ := s.Get("a", "")
			f, err := s.Open(o)
			if err != nil {
				t.Fatalf("got %+v, %v", f, err)
			}
			replace(t, s)
			f.Close()
		},
		"idle": func(_ *testing.T, s *Store) {
			s.open.CloseIdle()
			s.open.CloseIdle()
		},
		"deleted by hand": func(t *testing.T, s *Store) {
			if err := os.RemoveAll(s.path("")); err != nil || get(s, "a") != nil {
				t.Errorf("it is still served, %v", err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := openStore(t, dir, 1<<20)
			err := put(s, headOf("a", first), first)
			got := get(s, "a")
			if s.disk.FinishClosing(); err != nil || !bytes.Equal(got, first) || openObjects(dir) != 1 {
				t.Errorf("after a hit %d files are open, %v", openObjects(dir), err)
			}
			end(t, s)
			if s.disk.FinishClosing(); openObjects(dir) != 0 {
				t.Error("the file is still open")
			}
			if strings.HasPrefix(name, "replaced") && !bytes.Equal(get(s, "a"), second) {
				t.Error("the former version is served")
			}
			if s.Close(); openObjects(dir) != 0 {
				t.Error("a file outlives the store")
			}
		})
	}
}
