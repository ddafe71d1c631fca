package fmp4

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	mp4 "github.com/abema/go-mp4"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/media"
)

func read(t testing.TB, path ...string) []byte {
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func generated(t testing.TB) (init, segment []byte) {
	dir := mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 3})
	return read(t, dir, "90", "init.mp4"), read(t, dir, "90", "2.m4s")
}

func TestReadsFFmpegsOutput(t *testing.T) {
	init, data := generated(t)
	track, err := ParseInit(init)
	if err != nil {
		t.Fatal(err)
	}
	if track.Timescale != 12800 || track.MediaTime != 1024 || track.LengthSize != 4 || len(track.Units) != 2 {
		t.Errorf("got %+v", track)
	}
	s, err := ParseSegment(track, data)
	if err != nil {
		t.Fatal(err)
	}
	if first := s.Samples[0]; len(s.Samples) != 25 || first.DecodeTime != 12800 || first.Offset != 1024 || !first.Sync || s.Samples[1].Sync || !s.Indexed {
		t.Errorf("got %d samples from %d, shown %d later", len(s.Samples), first.DecodeTime, first.Offset)
	}
	for size := range data {
		if _, err := ParseSegment(track, data[:size]); err == nil {
			t.Fatalf("the first %d of %d bytes passed for a segment", size, len(data))
		}
	}
}

// fragment has a run without columns, whose samples take everything from the defaults.
func fragment(tfhd *mp4.Tfhd, start uint32, count uint32, data []byte, extra ...[]byte) []byte {
	var e encoder
	moof := func(offset int) []byte {
		trun := container("trun", []byte{0, 0, 0, 1, byte(count >> 24), byte(count >> 16), byte(count >> 8), byte(count), 0, 0, 0, byte(offset)})
		return container("moof", e.leaf(&mp4.Mfhd{}), container("traf", e.leaf(tfhd), e.leaf(&mp4.Tfdt{BaseMediaDecodeTimeV0: start}), trun, slices.Concat(extra...)))
	}
	return slices.Concat(moof(len(moof(0))+headerSize), container("mdat", data))
}

func TestDefaultsAndFragments(t *testing.T) {
	track := &Track{ID: 1, defaults: sampleDefaults{duration: 10, size: 2, flags: sampleNotSync}}
	own := &mp4.Tfhd{TrackID: 1, DefaultSampleDuration: 7, DefaultSampleSize: 1}
	own.SetFlags(mp4.TfhdDefaultSampleDurationPresent | mp4.TfhdDefaultSampleSizePresent | mp4.TfhdDefaultSampleFlagsPresent)
	s, err := ParseSegment(track, slices.Concat(
		fragment(own, 100, 1, []byte("a")),
		fragment(&mp4.Tfhd{TrackID: 2}, 0, 1, []byte("other track")),
		fragment(&mp4.Tfhd{TrackID: 1}, 107, 2, []byte("bbcc")),
	))
	want := []media.Sample{
		{DecodeTime: 100, Duration: 7, Sync: true, Data: []byte("a")},
		{DecodeTime: 107, Duration: 10, Data: []byte("bb")}, {DecodeTime: 117, Duration: 10, Data: []byte("cc")},
	}
	if err != nil || !reflect.DeepEqual(s.Samples, want) {
		t.Errorf("got %+v (%v), want %+v", s, err, want)
	}
}

func TestUnusableFragments(t *testing.T) {
	track := &Track{ID: 1, defaults: sampleDefaults{duration: 10, size: 1}}
	absolute := &mp4.Tfhd{TrackID: 1}
	absolute.SetFlags(mp4.TfhdBaseDataOffsetPresent)
	for name, c := range map[string]struct {
		segment []byte
		want    error
	}{
		"four billion samples": {fragment(&mp4.Tfhd{TrackID: 1}, 0, math.MaxUint32, []byte("a")), media.ErrLayout},
		"offsets into a file":  {fragment(absolute, 0, 1, []byte("a")), media.ErrLayout},
		"sample encryption":    {fragment(&mp4.Tfhd{TrackID: 1}, 0, 1, []byte("a"), container("senc")), media.ErrEncrypted},
	} {
		if _, err := ParseSegment(track, c.segment); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestEditLists(t *testing.T) {
	edit := func(length uint64, start int64) mp4.ElstEntry {
		return mp4.ElstEntry{SegmentDurationV1: length, MediaTimeV1: start, MediaRateInteger: 1}
	}
	read := func(entries ...mp4.ElstEntry) (Track, error) {
		var e encoder
		elst := &mp4.Elst{EntryCount: uint32(len(entries)), Entries: entries}
		elst.SetVersion(1)
		list, _ := split(slices.Concat(e.leaf(&mp4.Mvhd{Timescale: 1000}), container("edts", e.leaf(elst))))
		track := Track{Track: media.Track{Timescale: 90000}}
		err := track.readEdits(list, list)
		return track, err
	}
	if track, err := read(edit(500, -1), edit(0, 1<<33)); err != nil || track.Delay != 45000 || track.MediaTime != 1<<33 {
		t.Errorf("got %+v (%v)", track, err)
	}
	if _, err := read(edit(500, 0), edit(500, 90000)); !errors.Is(err, media.ErrLayout) {
		t.Errorf("a cut gave %v", err)
	}
}

func FuzzInit(f *testing.F) {
	init, _ := generated(f)
	f.Add(init)
	f.Fuzz(func(t *testing.T, data []byte) {
		if track, err := ParseInit(data); err == nil && (track.Timescale == 0 || track.MediaTime < 0 || track.Delay < 0) {
			t.Fatalf("accepted %+v", track)
		}
	})
}

// FuzzSegment shows that whatever is read and written reads back the same.
func FuzzSegment(f *testing.F) {
	track := &Track{ID: 1, Track: media.Track{Timescale: 1000}, defaults: sampleDefaults{duration: 10, size: 2}}
	odd := Segment{Type: container("styp", []byte("msdh")), Indexed: true, Events: [][]byte{container("emsg", []byte("x"))}, Sequence: 9,
		Samples: []media.Sample{
			{DecodeTime: 1 << 40, Offset: 5, Duration: 7, Sync: true, Data: []byte("a")},
			{DecodeTime: 1<<40 + 7, Offset: -5, Duration: 8, Data: []byte("bb")},
			{DecodeTime: 1<<40 + 15, Duration: 7, Sync: true, Data: []byte("c")},
		}}
	written, err := odd.Marshal(track)
	if again, _ := ParseSegment(track, written); err != nil || !reflect.DeepEqual(again, &odd) {
		f.Fatalf("%+v came back as %+v (%v)", odd, again, err)
	}
	if trun := written[bytes.Index(written, []byte("trun"))+4:]; trun[0] != 1 {
		f.Fatal("a negative offset was written in a trun of version 0")
	}
	_, segment := generated(f)
	f.Add(segment)
	f.Add(written)
	f.Add(slices.Concat(fragment(&mp4.Tfhd{TrackID: 1}, 0, 1, []byte("aa")), fragment(&mp4.Tfhd{TrackID: 1}, 10, 2, []byte("bbcc"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := ParseSegment(track, data)
		if err != nil {
			return
		}
		written, err := s.Marshal(track)
		if err != nil {
			return // its fragments leave a gap
		}
		if again, err := ParseSegment(track, written); err != nil || !reflect.DeepEqual(again, s) {
			t.Fatalf("%+v came back as %+v (%v)", s, again, err)
		}
	})
}
