package h264

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ravencache/internal/mediatest"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// TestMain sets defaults that the command line overrides. Each check starts a decoder.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "264")
	_ = flag.Set("rapid.checks", "20")
	os.Exit(m.Run())
}

type failer interface{ Fatalf(string, ...any) }

func ffmpeg(t failer, input []byte, args string) []byte {
	cmd := exec.Command("ffmpeg", strings.Fields("-v error "+args)...)
	var complaints bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", args, err, &complaints)
	}
	return out
}

func decode(t failer, stream []byte) []byte {
	return ffmpeg(t, stream, "-threads 1 -strict 1 -err_detect explode -f h264 -i pipe:0 -fps_mode passthrough -f rawvideo -")
}

// clip has enough pictures for the narrowest frame_num to wrap twice.
type clip struct {
	units []nal.Unit
	own   Params
}

func encode(t testing.TB, params string) clip {
	mediatest.Need(t, "ffmpeg")
	stream := ffmpeg(t, nil, "-f lavfi -i testsrc2=s=96x64,noise=alls=8:allf=t,fade=out:20:20 -frames:v 36 -c:v libx264 -preset veryfast -threads 1 "+
		"-x264-params bframes=0:b-pyramid=none:b-adapt=0:weightp=0:scenecut=0:"+params+" -f h264 -")
	units, err := nal.SplitStream(stream)
	if err != nil {
		t.Fatal(err)
	}
	pairs, err := ParseParams(units)
	if err != nil {
		t.Fatal(err)
	}
	return clip{units, pairs[0]}
}

func TestRewritingNeverChangesThePictures(t *testing.T) {
	clips := []clip{
		encode(t, "cabac=1:8x8dct=1:ref=2:crf=20:weightp=1"),
		encode(t, "cabac=1:8x8dct=0:ref=1:slices=3:crf=40:chroma-qp-offset=-3"),
		encode(t, "cabac=0:8x8dct=0:ref=1:crf=2"),
		encode(t, "cabac=0:8x8dct=1:ref=4:slices=2:crf=30:constrained-intra=1"),
		encode(t, "cabac=1:8x8dct=1:ref=3:crf=24:weightp=1:bframes=3:weightb=1"),
		encode(t, "cabac=0:8x8dct=0:ref=1:slices=2:crf=28:bframes=2:weightb=0"),
	}
	var want []byte
	for _, c := range clips {
		want = append(want, decode(t, nal.AppendStream(nil, c.units...))...)
	}
	rapid.Check(t, func(t *rapid.T) {
		var stream []byte
		for i, c := range clips {
			sets := drawSets(t, c.own, c.own.allowsBSlices())
			pairs, err := ParseParams(sets)
			if err != nil {
				t.Fatal(err)
			}
			pictures, err := pairs[0].Conform(c.units, rapid.Uint16().Draw(t, "idr_pic_id")&^3|uint16(i))
			if err != nil {
				t.Fatal(err)
			}
			stream = nal.AppendStream(stream, sets...)
			original, _ := media.SplitPictures(Codec{}, c.units)
			wantOrder, _ := c.own.Order(original)
			if order, err := pairs[0].Order(pictures); err != nil || !slices.Equal(order, wantOrder) || slices.IsSorted(order) == c.own.allowsBSlices() {
				t.Fatalf("got the order %v (%v), want %v", order, err, wantOrder)
			}
			for _, picture := range pictures {
				stream = nal.AppendStream(stream, picture...)
			}
		}
		if got := decode(t, stream); !bytes.Equal(got, want) {
			t.Fatalf("the pictures changed: %d bytes, want %d", len(got), len(want))
		}
	})
}

func TestRewriteRefusesWhatItCannotExpress(t *testing.T) {
	c := encode(t, "ref=2:deblock=1,1:weightp=1:bframes=1")
	for name, change := range map[string]func(*SPS, *PPS){
		"entropy coder":          func(_ *SPS, p *PPS) { p.CABAC = false },
		"transform":              func(_ *SPS, p *PPS) { p.Transform8x8 = false },
		"intra":                  func(_ *SPS, p *PPS) { p.ConstrainedIntra = true },
		"chroma offset":          func(_ *SPS, p *PPS) { p.ChromaQPOffset, p.SecondChromaQPOffset = 5, 5 },
		"second offset":          func(_ *SPS, p *PPS) { p.SecondChromaQPOffset = 5 },
		"deblocking":             func(_ *SPS, p *PPS) { p.DeblockingControl = false },
		"weighting":              func(_ *SPS, p *PPS) { p.WeightedPrediction = false },
		"size":                   func(s *SPS, _ *PPS) { s.PicWidthInMbsMinus1++ },
		"references":             func(s *SPS, _ *PPS) { s.MaxNumRefFrames = 1 },
		"bipredictive weighting": func(_ *SPS, p *PPS) { p.WeightedBiprediction = 0 },
		"direct inference":       func(s *SPS, _ *PPS) { s.Direct8x8InferenceFlag = false },
		"kind of order":          func(s *SPS, _ *PPS) { s.PicOrderCntType = 2 },
		"profile":                func(s *SPS, _ *PPS) { s.ConstraintSet5Flag = true },
		"backwards order": func(s *SPS, _ *PPS) {
			s.PicOrderCntType, s.DeltaPicOrderAlwaysZeroFlag, s.OffsetForRefFrames = 1, true, []int32{4, -2}
		},
	} {
		sps, pps := *c.own.SPS, *c.own.PPS
		change(&sps, &pps)
		if _, err := (Params{&sps, &pps}).Conform(c.units, 0); err == nil {
			t.Errorf("another %s was accepted", name)
		}
	}
	if _, err := c.own.Conform(slices.Delete(slices.Clone(c.units), 10, 14), 0); err == nil {
		t.Error("a stream that lacks a picture was accepted")
	}
	pictures, err := c.own.Conform(c.units, 0)
	if want := c.units[len(c.units)-1]; err != nil || !bytes.Equal(pictures[len(pictures)-1][0], want) {
		t.Errorf("rewriting for the encoder's own sets changed a slice: %v", err)
	}
}

// The flag alone selects the standard's default matrices, which are not flat.
func TestScalingFlagWithoutLists(t *testing.T) {
	var w nal.Writer
	w.Bits(100<<16|30, 24)
	w.Bits(0b1_010_1_1_0_1, 8) // id 0, 4:2:0, 8 bits, no bypass, seq_scaling_matrix_present_flag
	w.Bits(0, 8)
	w.Bits(0b1_011_010_0_1_1_1_1_0_0_1, 15) // order type 2, one reference, one macroblock
	w.Align(false)
	sps, err := ParseSPS(nal.New(w.Data, 0x67))
	if err != nil {
		t.Fatal(err)
	}
	if err := (Params{sps, &PPS{}}).Writable(); !errors.Is(err, media.ErrScalingMatrix) {
		t.Errorf("got %v, want %v", err, media.ErrScalingMatrix)
	}
}

func FuzzRewrite(f *testing.F) {
	for _, params := range []string{"cabac=1:crf=45:weightp=1:bframes=2", "cabac=0:slices=2:crf=45:vbv-maxrate=50:vbv-bufsize=50:nal-hrd=vbr"} {
		units := slices.DeleteFunc(encode(f, params).units, func(n nal.Unit) bool { return typeOf(n) == typeSEI })
		f.Add(nal.AppendStream(nil, units[:6]...), []byte(units[0]), []byte(units[1]))
	}
	f.Fuzz(func(t *testing.T, stream, sps, pps []byte) {
		pairs, err := ParseParams([]nal.Unit{sps, pps})
		units, splitErr := nal.SplitStream(stream)
		if err != nil || splitErr != nil {
			return
		}
		pictures, _ := pairs[0].Conform(units, 1)
		if _, err := pairs[0].Order(pictures); err != nil {
			t.Fatalf("the pictures do not read back: %v", err)
		}
	})
}
