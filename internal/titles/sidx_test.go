package titles

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"
)

// segmentIndex has a gap of 7 bytes, and then subsegments of 2 s.
func segmentIndex(version byte, sizes ...uint32) []byte {
	box := append([]byte("\x00\x00\x00\x00sidx"), version, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 10)
	box = append(box, make([]byte, 8<<version-1)...)
	box = append(box, 7, 0, 0, 0, byte(len(sizes)))
	for _, size := range sizes {
		box = append(binary.BigEndian.AppendUint32(box, size), 0, 0, 0, 20, 0x90, 0, 0, 0)
	}
	binary.BigEndian.PutUint32(box, uint32(len(box)))
	return box
}

func TestSegmentIndex(t *testing.T) {
	for version := range byte(2) {
		boxes := append([]byte("\x00\x00\x00\x08free"), segmentIndex(version, 100, 250, 50)...)
		first := int64(800 + len(boxes) + 7)
		got, err := parseSegmentIndex(boxes, 800)
		if err != nil || !slices.Equal(got.starts, []int64{first, first + 100, first + 350}) || got.duration != 2*time.Second {
			t.Errorf("version %d: %+v, %v", version, got, err)
		}
		if _, err := parseSegmentIndex(boxes[:len(boxes)-1], 800); err == nil {
			t.Errorf("version %d: a cut box was read", version)
		}
	}
}

func FuzzSegmentIndex(f *testing.F) {
	f.Add(segmentIndex(0, 1, 2))
	f.Add(segmentIndex(1, 3))
	f.Fuzz(func(t *testing.T, boxes []byte) {
		if got, err := parseSegmentIndex(boxes, 0); err == nil && (len(got.starts) == 0 || !slices.IsSorted(got.starts)) {
			t.Fatalf("%+v", got)
		}
	})
}
