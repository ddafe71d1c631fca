package segcache

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"pgregory.net/rapid"

	"ravencache/internal/httpcache"
	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/segcache/internal/disk"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "30")
	goleak.VerifyTestMain(m)
}

func optionsFor(dir string, size int64) Options {
	o := raven.DefaultOptions()
	o.Policy, o.Capacity = raven.LRU, Capacity(size)
	return Options{Dir: dir, Size: size, Memory: 1 << 20, Policy: raven.NewCache(o), Log: zap.NewNop()}
}

func openStore(t testing.TB, dir string, size int64) *Store {
	s, err := Open(optionsFor(dir, size))
	if err != nil {
		t.Fatal(err)
	}
	<-s.Loaded()
	return s
}

func headOf(key string, body []byte) *Head {
	return &Head{Key: key, Status: http.StatusOK, Header: http.Header{}, Size: int64(len(body)), Fetched: time.Now()}
}

func put(s *Store, head *Head, body []byte) error {
	return s.Put(head, bytes.NewReader(body), raven.Item{}, 0)
}

func get(s *Store, key string) []byte {
	o, _ := s.Get(key, "")
	if o == nil {
		return nil
	}
	body, _ := s.ReadAll(o)
	return body
}

func diskUse(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			if info, err := d.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}

func TestTheStoreGivesTheLatestVersionOrNothingWithinItsLimit(t *testing.T) {
	const size = 600 << 10
	rapid.Check(t, func(rt *rapid.T) {
		dir, latest, version := t.TempDir(), map[string][]byte{}, byte(0)
		s := openStore(t, dir, size)
		defer func() { s.Close() }()
		keys := rapid.SampledFrom([]string{"s/a/1", "s/a/2", "s/a/3", "s/b/1", "s/b/2", "s/b/3"})
		rt.Repeat(map[string]func(*rapid.T){
			"put": func(rt *rapid.T) {
				version++
				key, body := keys.Draw(rt, "key"), bytes.Repeat([]byte{version}, rapid.SampledFrom([]int{1, 5000, 100_000, 200_000}).Draw(rt, "size"))
				if err := put(s, headOf(key, body), body); err != nil || !bytes.Equal(get(s, key), body) {
					rt.Fatalf("not readable at once: %v", err)
				}
				latest[key] = body
			},
			"purge": func(rt *rapid.T) {
				if err := s.Purge(Purge{Target: "/a/"}); err != nil {
					rt.Fatal(err)
				}
				latest["s/a/1"], latest["s/a/2"], latest["s/a/3"] = nil, nil, nil
			},
			"restart": func(*rapid.T) {
				s.Close()
				s = openStore(t, dir, size)
			},
			"": func(rt *rapid.T) {
				for key, want := range latest {
					if got := get(s, key); got != nil && !bytes.Equal(got, want) {
						rt.Fatalf("%s is of an earlier version", key)
					}
				}
				if used := diskUse(dir); used > size {
					rt.Fatalf("%d bytes on disk", used)
				}
			},
		})
	})
}

func TestAPurgeWinsAgainstAFillAndCoversWhatWasMade(t *testing.T) {
	s := openStore(t, t.TempDir(), 1<<20)
	defer s.Close()
	body := []byte("x")
	filling, made := headOf("s/hi/1", body), headOf("s/lo/1", body)
	made.SourceKey = "s/hi/1"
	_ = put(s, made, body)
	_ = s.Purge(Purge{Target: "/hi/1", Exact: true})
	if err := put(s, filling, body); !errors.Is(err, ErrPurged) || get(s, "s/lo/1") != nil {
		t.Errorf("fill: %v; made: %q", err, get(s, "s/lo/1"))
	}
	if err := put(s, headOf("s/hi/1", body), body); err != nil {
		t.Errorf("a later fetch: %v", err)
	}
}

func TestANodeThatMissedMorePurgesThanTheLogHoldsDropsEverything(t *testing.T) {
	s := openStore(t, t.TempDir(), 1<<20)
	defer s.Close()
	body, now := []byte("x"), time.Now()
	log := PurgeLog{Purges: []Purge{{ID: 1, Issued: now, Target: "/other"}}}
	for i, wantKept := range []bool{true, false, true} {
		if i == 1 {
			log = PurgeLog{Purges: []Purge{{ID: 2, Issued: now.Add(2), Target: "/other"}}, Forgotten: now.Add(1)}
		}
		_ = put(s, headOf("s/a", body), body)
		if err := s.CatchUp(log); err != nil || (get(s, "s/a") != nil) != wantKept {
			t.Errorf("log %d: kept %t, %v", i, !wantKept, err)
		}
	}
}

func TestTitleNotesGiveWayAndDamagedOnesAreRefused(t *testing.T) {
	dir := t.TempDir()
	openNotes := func() *Notes {
		notes := newNotes(disk.New(disk.DefaultPatience(), nil), dir, 40<<10)
		notes.start()
		t.Cleanup(notes.close)
		return notes
	}
	notes := openNotes()
	_ = notes.Save("demand", []byte("kept"))
	for i := range 30 {
		_ = notes.Save(fmt.Sprint(TitleNote, i), make([]byte, 3000))
	}
	notes.close()
	titles := openNotes().Titles()
	if kept, _ := notes.Load("demand"); string(kept) != "kept" || len(titles) != 8 || notes.Titles()[7] != TitleNote+"29" {
		t.Errorf("%q, %v", kept, titles)
	}
	_ = os.WriteFile(filepath.Join(dir, "demand"), []byte("KEPTxxxx"+magic), 0o600)
	if _, err := notes.Load("demand"); !errors.Is(err, errDamaged) {
		t.Error(err)
	}
}

func sampleHead() *Head {
	return &Head{
		Key: "films/a/360/1.m4s", Variant: "Origin:https://a.example\n", SourceKey: "films/a/720/1.m4s", Status: http.StatusOK,
		Header: http.Header{"Etag": {`"1"`}}, Size: 4, Offset: 8, Total: 99, Fetched: time.Unix(1.7e9, 1), SawOrigin: true,
		Freshness: httpcache.Freshness{Born: time.Unix(1.7e9, 0), Lifetime: time.Hour, WhileRevalidate: 2, IfError: 3, NeverStale: true},
	}
}

// testdata/format1 was written by the first release, and must never change.
func TestADirectoryOfFormat1Opens(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/format1")); err != nil {
		t.Fatal(err)
	}
	s := openStore(t, dir, 1<<20)
	defer s.Close()
	want := sampleHead()
	o, _ := s.Get(want.Key, want.Variant)
	if o != nil {
		want.clearance = o.clearance
	}
	if o == nil || !reflect.DeepEqual(o.Head, want) || string(o.Body) != "body" {
		t.Fatalf("%+v", o)
	}
	it, _ := s.policy.Get(want.ID())
	if it != (raven.Item{Key: want.ID(), Ladder: 7, Segment: 5, Size: 4352, Rung: 1, Made: true}) || s.List()[0].Place != 42 {
		t.Errorf("%+v at %+v", it, s.List())
	}
	if purges := s.Purges().Purges; len(purges) != 1 || purges[0].Target != "/gone/" {
		t.Errorf("%+v", purges)
	}
}

func FuzzFile(f *testing.F) {
	var head wire.Writer
	sampleHead().Encode(&head, fileEpoch)
	f.Add(append([]byte("body"), seal(head, crc32.Checksum([]byte("body"), castagnoli))...), fileName(raven.Item{Key: 1, Size: 1, Segment: -1}, entry{}))
	f.Add([]byte(head), "")
	f.Fuzz(func(t *testing.T, file []byte, name string) {
		if h, _, err := readTail(bytes.NewReader(file), int64(len(file))); err == nil && (h.Size < 0 || h.Size > int64(len(file))) {
			t.Fatalf("a body of %d bytes in a file of %d", h.Size, len(file))
		}
		_, _ = DecodeHead(wire.NewReader(file), fileEpoch) // past the checksum too
		if it, e, ok := parseName(name); ok && fileName(it, e) != name {
			t.Fatal(name)
		}
	})
}
