package rawfile

import (
	"bytes"
	"errors"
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

func TestTheCallsBehindTheSchedulersBackLeaveTheDiskAlone(t *testing.T) {
	const size = 1 << 20
	path, content := stored(t, size)
	f, got := open(t, path), make([]byte, size)
	if f.FileSystem() != Transparent {
		t.Skip("this file system or kernel does not show its page cache, so these calls are not made")
	}
	if !f.IsCached(0, size) || f.ReadCached(got, 0) != size || !bytes.Equal(got, content) {
		t.Error("a file that was just written is not read from the page cache")
	}
	if err := errors.Join(unix.Fsync(int(f)), unix.Fadvise(int(f), 0, 0, unix.FADV_DONTNEED)); err != nil {
		t.Fatal(err)
	}
	if f.IsCached(0, 1) {
		t.Skip("this file system keeps its files in RAM")
	}
	if n := f.ReadCached(got, 0); n != 0 || f.IsCached(0, 1) {
		t.Errorf("read %d bytes of a cold file, or had the disk read it", n)
	}
}

func TestOpenCachedDoesNotWaitForALease(t *testing.T) {
	path, _ := stored(t, 1)
	if _, err := unix.FcntlInt(uintptr(open(t, path)), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
		t.Fatal(err)
	}
	if _, ok := OpenCached(path); ok {
		t.Error("it was opened")
	}
}

// BenchmarkIsCached is what a hit from the page cache pays to know that it cannot block.
func BenchmarkIsCached(b *testing.B) {
	const size = 256 << 10
	path, _ := stored(b, size)
	for f := open(b, path); b.Loop(); {
		f.IsCached(0, size)
	}
}
