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
	units []NAL
	own   Params
}

func encode(t testing.TB, params string) clip {
	mediatest.Need(t, "ffmpeg")
	stream := ffmpeg(t, nil, "-f lavfi -i testsrc2=s=96x64,noise=alls=8:allf=t,fade=out:20:20 -frames:v 36 -c:v libx264 -preset veryfast -threads 1 "+
		"-x264-params bframes=0:weightp=0:scenecut=0:"+params+" -f h264 -")
	units, err := SplitStream(stream)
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
	}
	var want []byte
	for _, c := range clips {
		want = append(want, decode(t, AppendStream(nil, c.units...))...)
	}
	rapid.Check(t, func(t *rapid.T) {
		var stream []byte
		for i, c := range clips {
			sets := drawSets(t, c.own)
			pairs, err := ParseParams(sets)
			if err != nil {
				t.Fatal(err)
			}
			pictures, err := Rewrite(c.units, pairs[0], rapid.Uint16().Draw(t, "idr_pic_id")&^3|uint16(i))
			if err != nil {
				t.Fatal(err)
			}
			stream = AppendStream(stream, sets...)
			for n, picture := range pictures {
				if err := CheckPicture(picture, pairs[0], n); err != nil {
					t.Fatal(err)
				}
				stream = AppendStream(stream, picture...)
			}
		}
		if got := decode(t, stream); !bytes.Equal(got, want) {
			t.Fatalf("the pictures changed: %d bytes, want %d", len(got), len(want))
		}
	})
}

func TestRewriteRefusesWhatItCannotExpress(t *testing.T) {
	c := encode(t, "ref=2:deblock=1,1:weightp=1")
	for name, change := range map[string]func(*SPS, *PPS){
		"entropy coder": func(_ *SPS, p *PPS) { p.CABAC = false },
		"transform":     func(_ *SPS, p *PPS) { p.Transform8x8 = false },
		"intra":         func(_ *SPS, p *PPS) { p.ConstrainedIntra = true },
		"chroma offset": func(_ *SPS, p *PPS) { p.ChromaQPOffset, p.SecondChromaQPOffset = 5, 5 },
		"second offset": func(_ *SPS, p *PPS) { p.SecondChromaQPOffset = 5 },
		"deblocking":    func(_ *SPS, p *PPS) { p.DeblockingControl = false },
		"weighting":     func(_ *SPS, p *PPS) { p.WeightedPrediction = false },
		"size":          func(s *SPS, _ *PPS) { s.PicWidthInMbsMinus1++ },
		"references":    func(s *SPS, _ *PPS) { s.MaxNumRefFrames = 1 },
		"backwards order": func(s *SPS, _ *PPS) {
			s.PicOrderCntType, s.DeltaPicOrderAlwaysZeroFlag, s.OffsetForRefFrames = 1, true, []int32{4, -2}
		},
	} {
		sps, pps := *c.own.SPS, *c.own.PPS
		change(&sps, &pps)
		if _, err := Rewrite(c.units, Params{&sps, &pps}, 0); err == nil {
			t.Errorf("another %s was accepted", name)
		}
	}
	if _, err := Rewrite(slices.Delete(slices.Clone(c.units), 10, 11), c.own, 0); err == nil {
		t.Error("a stream that lacks a picture was accepted")
	}
	pictures, err := Rewrite(c.units, c.own, 0)
	if want := c.units[len(c.units)-1]; err != nil || !bytes.Equal(pictures[len(pictures)-1][0], want) {
		t.Errorf("rewriting for the encoder's own sets changed a slice: %v", err)
	}
}

// The flag alone selects the standard's default matrices, which are not flat.
func TestScalingFlagWithoutLists(t *testing.T) {
	var w bitWriter
	w.bits(100<<16|30, 24)
	w.bits(0b1_010_1_1_0_1, 8) // id 0, 4:2:0, 8 bits, no bypass, seq_scaling_matrix_present_flag
	w.bits(0, 8)
	w.bits(0b1_011_010_0_1_1_1_1_0_0_1, 15) // order type 2, one reference, one macroblock
	w.align(false)
	sps, err := ParseSPS(newNAL(0x67, w.data))
	if err != nil {
		t.Fatal(err)
	}
	if err := (Params{sps, &PPS{}}).Writable(); !errors.Is(err, ErrScalingMatrix) {
		t.Errorf("got %v, want %v", err, ErrScalingMatrix)
	}
}

func FuzzRewrite(f *testing.F) {
	for _, params := range []string{"cabac=1:crf=45:weightp=1", "cabac=0:slices=2:crf=45:vbv-maxrate=50:vbv-bufsize=50:nal-hrd=vbr"} {
		units := slices.DeleteFunc(encode(f, params).units, func(n NAL) bool { return n.Type() == TypeSEI })
		f.Add(AppendStream(nil, units[:6]...), []byte(units[0]), []byte(units[1]))
	}
	f.Fuzz(func(t *testing.T, stream, sps, pps []byte) {
		pairs, err := ParseParams([]NAL{sps, pps})
		units, splitErr := SplitStream(stream)
		if err != nil || splitErr != nil {
			return
		}
		pictures, _ := Rewrite(units, pairs[0], 1)
		for n, picture := range pictures {
			if err := CheckPicture(picture, pairs[0], n); err != nil {
				t.Fatalf("picture %d does not read back: %v", n, err)
			}
		}
	})
}

func FuzzSample(f *testing.F) {
	f.Add(AppendSample(nil, Message{SEIRegistered, []byte{0, 0, 1, 0, 0, 3, 0, 0}}.NAL(), Message{300, make([]byte, 255)}.NAL()), uint8(3))
	f.Fuzz(func(t *testing.T, sample []byte, lengthSize uint8) {
		units, _ := SplitSample(sample, 1+int(lengthSize%4))
		for _, unit := range units {
			messages, _ := ParseSEI(unit)
			for _, m := range messages {
				again, err := ParseSEI(m.NAL())
				if err != nil || len(again) != 1 || again[0].Type != m.Type || !bytes.Equal(again[0].Payload, m.Payload) || bytes.Contains(m.NAL(), []byte{0, 0, 1}) {
					t.Fatalf("%v came back as %v (%v)", m, again, err)
				}
			}
		}
	})
}
