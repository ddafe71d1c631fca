package rawfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func stored(t testing.TB, size int) (path string, content []byte) {
	path, content = filepath.Join(t.TempDir(), "object"), make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path, content
}

func open(t testing.TB, path string) File {
	f, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := f.Close(); err != nil {
			t.Error(err)
		}
	})
	return f
}

func TestStatAgreesWithTheStandardLibrary(t *testing.T) {
	path, content := stored(t, 5000)
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	size, modified, err := open(t, path).Stat()
	if err != nil || size != int64(len(content)) || modified != info.ModTime().UnixNano() {
		t.Errorf("got %d bytes at %d, %v", size, modified, err)
	}
}

func TestAReadPastTheEndSaysSo(t *testing.T) {
	path, content := stored(t, 5000)
	got := make([]byte, 2000)
	n, err := open(t, path).ReadAt(got, 4000)
	if !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], content[4000:]) {
		t.Errorf("got %d bytes, %v", n, err)
	}
}

func TestAMissingFileIsNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gone")
	if _, err := Open(path); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}
