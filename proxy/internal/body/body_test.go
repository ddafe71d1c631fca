package body

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"ravencache/internal/httpcache"
)

const alphabet = "abcdefghijklmnopqrstuvwxyz"

func streamedAlphabet() Body { return Stream{io.NopCloser(strings.NewReader(alphabet))} }

func zipped(text string) Bytes {
	var coded bytes.Buffer
	w := gzip.NewWriter(&coded)
	_, _ = io.WriteString(w, text)
	w.Close()
	return coded.Bytes()
}

func TestEveryFormSendsTheSameParts(t *testing.T) {
	for name, open := range map[string]func() Body{
		"bytes":     func() Body { return Bytes(alphabet) },
		"stream":    streamedAlphabet,
		"gunzipped": func() Body { return Gunzip(zipped(alphabet), httpcache.Open) },
	} {
		for want, part := range map[string][2]int64{alphabet: {0, httpcache.Open}, "cde": {2, 3}, "yz": {24, httpcache.Open}} {
			var got strings.Builder
			if err := open().Send(t.Context(), Unbuffered{&got}, part[0], part[1]); err != nil || got.String() != want {
				t.Errorf("%s %v: %q, %v", name, part, got.String(), err)
			}
		}
	}
}

func TestAShortOrDamagedBodyIsAnError(t *testing.T) {
	coded := zipped(alphabet)
	if _, err := Drain(t.Context(), streamedAlphabet(), 27); err == nil {
		t.Error("a short stream ended cleanly")
	}
	for _, damaged := range []Bytes{coded[:len(coded)-3], Bytes(alphabet), nil} {
		if _, err := Drain(t.Context(), Gunzip(damaged, httpcache.Open), httpcache.Open); err == nil {
			t.Errorf("%q was decoded", damaged)
		}
	}
}

func TestReadAllStopsAtItsLimit(t *testing.T) {
	for _, size := range []int64{26, httpcache.Open} {
		if got, err := ReadAll(t.Context(), streamedAlphabet(), size, 26); err != nil || string(got) != alphabet {
			t.Errorf("size %d: %q, %v", size, got, err)
		}
		if _, err := ReadAll(t.Context(), streamedAlphabet(), size, 25); !errors.Is(err, ErrTooLarge) {
			t.Errorf("size %d: %v", size, err)
		}
	}
}

func TestASilentSourceEndsWithTheClient(t *testing.T) {
	silent, _ := io.Pipe()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Drain(ctx, Gunzip(Stream{silent}, httpcache.Open), httpcache.Open); err == nil {
		t.Error("it ended cleanly")
	}
}
