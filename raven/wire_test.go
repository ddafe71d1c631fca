package raven

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"math"
	"strings"
	"testing"
)

func watched() *node {
	n := newNode(100)
	for i := range uint64(400) {
		n.watch(ladder(1+i%4/3), 10, 2)
	}
	return n
}

func TestDigestsTeachAPeerWhateverTheirSize(t *testing.T) {
	for _, maxBytes := range []int{60, 1000} {
		a, b := newNode(1), newNode(1)
		b.Describe(ladder(1))
		for range 300 {
			for _, id := range []uint64{1, 1, 1, 2} {
				a.watch(ladder(id), 5, 2)
			}
			b.watch(ladder(3), 20, 2)
			digest := a.Digest(a.now, maxBytes)
			if err := b.Merge(b.now, digest); err != nil || len(digest) > maxBytes {
				t.Fatalf("%d bytes, error %v", len(digest), err)
			}
		}
		b.Describe(ladder(2))
		shares := map[uint64]float64{}
		for _, top := range b.Top(b.now, 9) {
			shares[top.ID] = top.Share
		}
		for id, want := range map[uint64]float64{1: 0.375, 2: 0.125, 3: 0.5} {
			near(t, "share", shares[id], want, 0.04)
		}
		if rest := a.Digest(a.now, maxBytes); rest != nil {
			t.Errorf("told twice: %x", rest)
		}
	}
}

func TestBadDigestChangesNothing(t *testing.T) {
	a, b := watched(), newNode(1)
	digest := a.Digest(a.now, 1000)
	if err := b.Merge(b.now, digest[:len(digest)-1]); err == nil || len(b.demand.titles.all) != 0 {
		t.Errorf("cut short: error %v, %d titles", err, len(b.demand.titles.all))
	}
	digest[0]++
	if err := b.Merge(b.now, digest); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("newer version: %v", err)
	}
}

func TestDemandSurvivesARestart(t *testing.T) {
	before, after := watched(), newNode(100)
	saved, err := before.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	damaged := bytes.Clone(saved)
	damaged[100] ^= 1
	for _, bad := range [][]byte{nil, saved[:len(saved)-1], damaged, append([]byte{9}, saved[1:]...)} {
		if after.UnmarshalBinary(bad) == nil {
			t.Error("accepted damaged state")
		}
	}
	if err := after.UnmarshalBinary(saved); err != nil {
		t.Fatal(err)
	}
	for id := range uint64(2) {
		l := ladder(1 + id)
		after.Describe(l)
		want, got := before.Explain(before.now, item(l, 5, 2)), after.Explain(after.now, item(l, 5, 2))
		near(t, "popularity", got.Popularity, want.Popularity, 0.01)
		near(t, "p_q", got.Quality, want.Quality, 0.01)
		near(t, "reach", got.Reach, want.Reach, 0.02)
	}
}

func TestParsePopularity(t *testing.T) {
	want := map[string]float64{"/a.mpd": 1.5, "/é.mpd": 2}
	for _, text := range []string{
		"title,weight\n/a.mpd,1.5\n/é.mpd,2\n",
		"title,weight\n/a.mpd,1.5\n/é.mpd,2\nTotal,3.5\n",
		"/a.mpd,1\n/é.mpd,2\n/a.mpd,.5",
		"\ufeffWeight;Title\r\n1,5;/a.mpd\r\n;\r\n2;/é.mpd\r\n",
	} {
		if got, err := ParsePopularity(strings.NewReader(text)); err != nil || !maps.Equal(got, want) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"title,weight\n/a,1\n/b,many": `line 3: weight "many" is not a number`,
		"/a,-1":                       "line 1: weight",
		"title,weight\n,1":            "line 2: title",
		"title,weight\n/\xe9,1":       "not UTF-8",
		"title,weight\n/a,1,5":        "line 2: 3 cells",
	} {
		if _, err := ParsePopularity(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", text, err, want)
		}
	}
}

func stillSane(t *testing.T, n *node) {
	t.Helper()
	l := ladder(1)
	for range 3 {
		n.watch(l, 50, 2)
	}
	if s := n.score(item(l, 3, 2)); !(s >= 0) || math.IsInf(s, 0) {
		t.Errorf("score = %v", s)
	}
}

func FuzzMerge(f *testing.F) {
	a := watched()
	f.Add(a.Digest(a.now, 200))
	f.Fuzz(func(t *testing.T, digest []byte) {
		n := newNode(10)
		n.Describe(ladder(1))
		if n.Merge(n.now, digest) == nil {
			stillSane(t, n)
		}
	})
}

func FuzzUnmarshalBinary(f *testing.F) {
	saved, _ := watched().MarshalBinary()
	f.Add(saved[:len(saved)-4])
	f.Fuzz(func(t *testing.T, body []byte) {
		n := newNode(10)
		if n.UnmarshalBinary(binary.LittleEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body))) == nil {
			stillSane(t, n)
		}
	})
}

func FuzzParsePopularity(f *testing.F) {
	f.Add("title;weight\r\n/a;1,5\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		weights, _ := ParsePopularity(strings.NewReader(text))
		for title, w := range weights {
			if title == "" || !(w >= 0) || math.IsInf(w, 0) {
				t.Errorf("%q weighs %v", title, w)
			}
		}
	})
}
