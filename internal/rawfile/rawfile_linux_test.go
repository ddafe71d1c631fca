package rawfile

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// The page cache holds all of the file, its first half, or none of it.
func TestBytesAreTheSameWhateverThePageCacheHolds(t *testing.T) {
	const size, start = 1 << 20, 100
	path, content := stored(t, size)
	f := open(t, path)
	for _, kept := range []int64{size, size / 2, 0} {
		drop := func() {
			if err := unix.Fsync(int(f)); err != nil {
				t.Fatal(err)
			}
			if err := unix.Fadvise(int(f), kept, 0, unix.FADV_DONTNEED); err != nil {
				t.Fatal(err)
			}
		}
		drop()
		got := make([]byte, size-start)
		if _, err := f.ReadAt(got, start); err != nil || !bytes.Equal(got, content[start:]) {
			t.Errorf("with %d bytes cached, ReadAt gave other bytes, %v", kept, err)
		}
		drop()
		if !bytes.Equal(sent(t, f, start, size), content[start:]) {
			t.Errorf("with %d bytes cached, SendTo gave other bytes", kept)
		}
	}
}

func sent(t *testing.T, f File, offset, end int64) []byte {
	to, err := os.Create(filepath.Join(t.TempDir(), "copy"))
	if err != nil {
		t.Fatal(err)
	}
	defer to.Close()
	for offset < end {
		if n, errno := f.SendTo(to.Fd(), &offset, end-offset, false); errno != 0 || n == 0 {
			t.Fatalf("sent %d bytes, %v", n, errno)
		}
	}
	copied, err := os.ReadFile(to.Name())
	if err != nil {
		t.Fatal(err)
	}
	return copied
}
