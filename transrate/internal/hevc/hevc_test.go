package hevc

import (
	"errors"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

func encode(t testing.TB, options string) (stream []byte, own params) {
	args := "-v error -f lavfi -i testsrc2=s=202x130 -frames:v 9 -c:v libx265 -preset ultrafast " +
		"-x265-params log-level=none:info=0:pools=1:scenecut=0:b-adapt=0:bframes=3:crf=45:" + options + " -f hevc -"
	stream, err := exec.CommandContext(t.Context(), mediatest.Need(t, "ffmpeg"), strings.Fields(args)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	units, _ := nal.SplitStream(stream)
	pairs, err := parseParams(units)
	if err != nil {
		t.Fatal(err)
	}
	return stream, pairs[0]
}

func TestReadsWhatX265Writes(t *testing.T) {
	stream, own := encode(t, "deblock=-1,2:cbqpoffs=3:range=full")
	f, tools := own.Format(), own.tools()
	if f.Width != 202 || f.CodedWidth != 208 || f.ReorderDepth != 2 || !f.Colour.FullRange || tools.TcOffset != -1 || tools.BetaOffset != 2 || tools.CbOffset != 3 {
		t.Errorf("got %+v and %+v", f, tools)
	}
	units, _ := nal.SplitStream(stream)
	pictures, err := own.Conform(units, 0)
	order, errOrder := own.Order(pictures)
	if want := []int{0, 4, 2, 1, 3, 8, 6, 5, 7}; errors.Join(err, errOrder) != nil || !slices.Equal(order, want) {
		t.Errorf("got the order %v (%v, %v), want %v", order, err, errOrder, want)
	}
	for _, options := range []string{"deblock=-1,2:cbqpoffs=2", "deblock=-1,2:cbqpoffs=3:b-pyramid=0"} {
		_, other := encode(t, options)
		if _, err := other.Conform(units, 0); !errors.Is(err, media.ErrUnsupported) {
			t.Errorf("under sets with %s: %v", options, err)
		}
	}
}

func FuzzStream(f *testing.F) {
	stream, _ := encode(f, "aq-mode=1")
	f.Add(stream)
	f.Fuzz(func(t *testing.T, stream []byte) {
		units, _ := nal.SplitStream(stream)
		pairs, err := parseParams(units)
		if err != nil || pairs[0].Writable() != nil {
			return
		}
		pairs[0].EncoderArgs(media.Encoding{Frames: 9, Seconds: 1, Bytes: 1000, ReorderDepth: 2})
		pictures, err := pairs[0].Conform(units, 0)
		if err != nil {
			t.Fatalf("a stream does not conform to its own sets: %v", err)
		}
		_, _ = pairs[0].Order(pictures)
	})
}
