package mpegts

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"

	"ravencache/transrate/internal/media"
)

const typeAAC, typeID3 = 0x0f, 0x15

// muxer writes one rung's segments: video on its first PID, then sound, then ID3.
type muxer struct {
	pid      uint16
	delay    int64 // of every time
	size     int   // of a picture
	counters map[uint16]byte
}

func (m *muxer) unit(out []byte, pid uint16, data []byte) []byte {
	for i, part := range slices.Collect(slices.Chunk(data, packetSize-headerSize)) {
		out = appendPacket(out, pid, i == 0, m.counters[pid], nil, part)
		m.counters[pid]++
	}
	return out
}

func table(id byte, body ...byte) []byte {
	return slices.Concat([]byte{0, id, 0xb0, byte(len(body) + 9), 0, 1, 0xc1, 0, 0}, body, make([]byte, 4))
}

func (m *muxer) pictures(n int) (pictures []media.Sample) {
	for i := range 3 {
		at := (timeWrap - 10_000 + m.delay + int64(3*n+i)*3000) % timeWrap
		pictures = append(pictures, media.Sample{DecodeTime: at, Offset: int32(i % 2 * 3000), Duration: 3000, Sync: i == 0, Data: bytes.Repeat([]byte{byte(i + 1)}, m.size+90*n)})
	}
	return pictures
}

func (m *muxer) segment(t testing.TB, n int, tag string) (*Segment, []byte) {
	high, low := byte(m.pid>>8), byte(m.pid)
	out := m.unit(nil, patPID, table(0, 0, 1, high, low+9))
	out = m.unit(out, m.pid+9, table(2, high, low, 0, 0, typeH264, high, low, 0, 0, typeAAC, high, low+1, 0, 0, typeID3, high, low+2, 0, 0))
	for _, picture := range m.pictures(n) {
		out = m.unit(out, m.pid, videoPES(picture))
		out = m.unit(out, m.pid+1, videoPES(media.Sample{DecodeTime: picture.DecodeTime, Data: make([]byte, 300)}))
	}
	if tag != "" {
		out = m.unit(out, m.pid+2, videoPES(media.Sample{DecodeTime: m.pictures(n)[1].DecodeTime, Data: []byte("ID3" + tag)}))
	}
	s, err := Parse(out)
	if err != nil {
		t.Fatal(err)
	}
	return s, out
}

func twoRungs() (source, target *muxer) {
	return &muxer{0x100, 0, 2000, map[uint16]byte{}}, &muxer{0x1e0, 6000, 500, map[uint16]byte{0x1e1: 5, 0x1e0: 11}}
}

func learn(t testing.TB, source, target *muxer) (l *Layout, example []byte) {
	ours, _ := source.segment(t, 0, "")
	theirs, example := target.segment(t, 0, "")
	l, err := Compare(ours, theirs)
	if err == nil {
		l, err = DecodeLayout(l.Encode())
	}
	if err != nil {
		t.Fatal(err)
	}
	return l, example
}

func wantWholeCounters(t *testing.T, segments ...[]byte) {
	t.Helper()
	packets, _ := split(slices.Concat(segments...))
	next := map[uint16]byte{}
	for i, p := range packets {
		if want, seen := next[p.pid()]; seen && p.counter() != want {
			t.Fatalf("packet %d, of PID %#x, has the counter %d, want %d", i, p.pid(), p.counter(), want)
		}
		next[p.pid()] = (p.counter() + 1) & 0xf
	}
}

func TestAllButThePicturesBecomesTheTargets(t *testing.T) {
	source, target := twoRungs()
	l, before := learn(t, source, target)
	ours, _ := source.segment(t, 1, "cue")
	theirs, _ := target.segment(t, 1, "cue")
	_, after := target.segment(t, 2, "")
	target.size = 77
	out, err := l.Write(ours, target.pictures(1), Neighbours{before, after})
	if err != nil {
		t.Fatal(err)
	}
	made, err := Parse(out)
	if err != nil {
		t.Fatal(err)
	}
	want, _ := target.segment(t, 1, "")
	if !reflect.DeepEqual(made.Samples, want.Samples) {
		t.Errorf("got the pictures %+v, want %+v", made.Samples, want.Samples)
	}
	for _, pid := range []uint16{patPID, 0x1e9, 0x1e1, 0x1e2} {
		if got := made.content(pid, 0); len(got) == 0 || !bytes.Equal(got, theirs.content(pid, 0)) {
			t.Errorf("PID %#x is not the origin's", pid)
		}
	}
	wantWholeCounters(t, before, out, after)
}

func TestMadeSegmentsJoinUpWithoutNeighbours(t *testing.T) {
	source, target := twoRungs()
	l, _ := learn(t, source, target)
	var made [][]byte
	for n := 1; n < 20; n++ {
		ours, _ := source.segment(t, n, "")
		out, err := l.Write(ours, target.pictures(n), Neighbours{})
		if err != nil {
			t.Fatal(err)
		}
		made = append(made, out)
	}
	wantWholeCounters(t, made...)
}

func TestOtherStreamsAreRefused(t *testing.T) {
	source, target := twoRungs()
	ours, _ := source.segment(t, 0, "rate=high")
	theirs, _ := target.segment(t, 0, "rate=low")
	if _, err := Compare(ours, theirs); !errors.Is(err, media.ErrOtherStreams) {
		t.Errorf("tags that differ: %v", err)
	}
	l, _ := learn(t, source, target)
	source.pid += 16 // an advertisement from another muxer
	ours, _ = source.segment(t, 1, "")
	if _, err := l.Write(ours, target.pictures(1), Neighbours{}); !errors.Is(err, ErrOtherProgram) {
		t.Errorf("another program: %v", err)
	}
}

func FuzzSegment(f *testing.F) {
	source, target := twoRungs()
	source.size = 200
	l, example := learn(f, source, target)
	_, data := source.segment(f, 1, "cue")
	f.Add(data, example, l.Encode())
	f.Fuzz(func(t *testing.T, data, example, layout []byte) {
		ours, err := Parse(data)
		if err != nil {
			return
		}
		if l, err := DecodeLayout(layout); err == nil {
			_, _ = l.Write(ours, ours.Samples, Neighbours{example, example})
		}
		theirs, err := Parse(example)
		if err != nil {
			return
		}
		if l, err := Compare(ours, theirs); err == nil {
			if out, _ := l.Write(ours, theirs.Samples, Neighbours{}); len(out)%packetSize != 0 {
				t.Fatalf("%d bytes are no whole packets", len(out))
			}
		}
	})
}
