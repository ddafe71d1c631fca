package cli

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"ravencache/internal/manifest"
	"ravencache/sim"
)

// traceFiles are the files of a replay, and how much of them has been read.
type traceFiles struct {
	files      []sim.File
	size, read int64
	progress   func(done, total int64)
}

func (t *traceFiles) addTrace(path string, stdin io.Reader) error {
	if path == "-" {
		t.files = append(t.files, sim.File{Name: "standard input", Open: func() (io.ReadCloser, error) { return io.NopCloser(stdin), nil }})
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%s is a directory; name its files, like --trace %s", path, filepath.Join(path, "*"))
	}
	t.add(path, filepath.ToSlash(path), info.Size())
	return nil
}

// addManifests takes a file, or a directory that is laid out as the site is.
func (t *traceFiles) addManifests(root string) error {
	before := len(t.files)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if path == root {
			t.add(path, filepath.ToSlash(path), 0)
		} else if within, _ := filepath.Rel(root, path); manifest.IsNamed(strings.ToLower(filepath.Ext(path)), "") {
			t.add(path, filepath.ToSlash(within), 0)
		}
		return nil
	})
	if err == nil && len(t.files) == before {
		return fmt.Errorf("%s holds no .mpd or .m3u8 file", root)
	}
	return err
}

func (t *traceFiles) add(path, name string, size int64) {
	t.size += size
	t.files = append(t.files, sim.File{Name: name, Open: func() (io.ReadCloser, error) {
		f, err := os.Open(path)
		return countedFile{f, t}, err
	}})
}

type countedFile struct {
	io.ReadCloser
	of *traceFiles
}

func (f countedFile) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	f.of.read += int64(n)
	f.of.progress(min(f.of.read, f.of.size), f.of.size)
	return n, err
}
