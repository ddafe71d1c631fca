package spool

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

func TestReadersGetTheBodyWhereverItLies(t *testing.T) {
	_ = flag.Set("rapid.seed", "1")
	dir := t.TempDir()
	spills := map[string]func() (*os.File, error){
		"working":    func() (*os.File, error) { return os.CreateTemp(dir, "") },
		"missing":    func() (*os.File, error) { return nil, os.ErrNotExist },
		"unwritable": func() (*os.File, error) { return os.OpenFile(filepath.Join(dir, "r"), os.O_RDONLY|os.O_CREATE, 0o600) },
	}
	rapid.Check(t, func(rt *rapid.T) {
		disk := rapid.SampledFrom([]string{"working", "missing", "unwritable"}).Draw(rt, "disk")
		pool := NewPool(3*ChunkSize, spills[disk])
		body := make([]byte, rapid.IntRange(0, 5*ChunkSize).Draw(rt, "size"))
		_, _ = rand.NewChaCha8([32]byte{}).Read(body)
		s, start := pool.New(), int64(rapid.IntRange(0, len(body)).Draw(rt, "start"))
		var got bytes.Buffer
		var reader sync.WaitGroup
		reader.Go(func() {
			for at := start; ; {
				visible, err := s.Await(t.Context(), at, nil)
				if err != nil {
					return
				}
				n, _ := s.CopyTo(&got, at, visible)
				at += n
			}
		})
		source, piece := bytes.NewReader(body), int64(rapid.IntRange(900, 2*ChunkSize).Draw(rt, "piece"))
		var err error
		for ; err == nil; s.Publish() {
			err = s.ReadOnce(io.LimitReader(source, piece))
		}
		s.Finish(err)
		reader.Wait()
		if !errors.Is(err, io.EOF) || !bytes.Equal(got.Bytes(), body[start:]) || disk == "working" && pool.Used() > 3*ChunkSize {
			rt.Fatalf("%v; %d bytes of %d; %d in RAM", err, got.Len(), len(body[start:]), pool.Used())
		}
		if s.Release(); pool.Used() != 0 {
			rt.Fatalf("%d bytes were not given back", pool.Used())
		}
	})
}

func TestWithoutADiskRAMIsStillBounded(t *testing.T) {
	pool := NewPool(2*ChunkSize, func() (*os.File, error) { return nil, os.ErrPermission })
	s, endless := pool.New(), rand.NewChaCha8([32]byte{})
	var err error
	for i := 0; i < 100 && err == nil; i++ {
		err = s.ReadOnce(endless)
	}
	if !errors.Is(err, ErrNoRoom) || pool.Used() != 4*ChunkSize || !pool.Exhausted() {
		t.Errorf("%v with %d bytes", err, pool.Used())
	}
}
