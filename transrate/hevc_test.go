package transrate

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"ravencache/internal/mediatest"
)

// wantSameInLibde265 has a second decoder confirm what ffmpeg makes of a stream.
func wantSameInLibde265(t *testing.T, stream []byte) {
	t.Helper()
	dir := t.TempDir()
	coded, decoded := filepath.Join(dir, "in.265"), filepath.Join(dir, "out.yuv")
	if err := os.WriteFile(coded, ffmpeg(t, stream, "-i pipe:0 -c copy -f hevc -"), 0o600); err != nil {
		t.Fatal(err)
	}
	said, err := exec.CommandContext(t.Context(), mediatest.Need(t, "libde265-dec265"), "-q", "-o", decoded, coded).CombinedOutput()
	if err != nil || bytes.Contains(said, []byte("WARNING")) || bytes.Contains(said, []byte("error")) {
		t.Fatalf("libde265: %v\n%s", err, said)
	}
	if !bytes.Equal(must(os.ReadFile(decoded)), ffmpeg(t, stream, "-i pipe:0 -fps_mode passthrough -f rawvideo -")) {
		t.Error("libde265 and ffmpeg show different pictures")
	}
}

func TestHEVCIsMadeUnderTheOriginsOwnSets(t *testing.T) {
	e := newEngine(t, Options{})
	for name, o := range map[string]mediatest.Options{
		"hvc1":            {HEVC: "hvc1"},
		"hev1 in 10 bits": {HEVC: "hev1", Profile: "high10"},
		"no B pictures":   {HEVC: "hvc1", X265: "bframes=0:ref=1:weightp=0:sao=0:ctu=32:min-cu-size=16:signhide=0:wpp=0"},
		"every tool":      {HEVC: "hvc1", X265: "rect=1:amp=1:weightb=1:tskip=1:rd=3:tu-inter-depth=2:deblock=-1,2:cbqpoffs=2:qg-size=16:b-pyramid=0"},
		"no QP deltas":    {HEVC: "hev1", X265: "aq-mode=0:cutree=0:no-deblock=1:sao=0:temporal-mvp=0"},
	} {
		t.Run(name, func(t *testing.T) {
			o.Seconds = 3
			p := generated(t, o).studied(t, e, 0)
			p.bandwidth *= 2
			made := transrated(t, e, p)
			checkStandIn(t, p, made)
			wantSameInLibde265(t, slices.Concat(p.target.init, p.target.segments[0], made.segments[1], p.target.segments[2]))
		})
	}
}

func TestHEVCThatX265CannotMatch(t *testing.T) {
	for params, want := range map[string]Reason{
		"scaling-list=default": ReasonScalingMatrix,
		"cu-lossless=1:rd=3":   ReasonParameterSets,
		"open-gop=1":           ReasonOpenGOP,
	} {
		p := generated(t, mediatest.Options{HEVC: "hvc1", X265: params, Seconds: 1})
		wantReason(t, CheckInits(p.source.init, p.target.init), want)
	}
}

func TestAnFFmpegThatCannotMatchHEVC(t *testing.T) {
	f, job := newFaultyFFmpeg(t), generated(t, mediatest.Options{HEVC: "hvc1", Seconds: 1}).job(0)
	e := newEngine(t, Options{FFmpeg: f.path})
	for fault, want := range map[string]Reason{"s/libx265/libabsent/": ReasonCodec, "s/signhide=true/signhide=0/": ReasonParameterSets} {
		f.set(t, `set -- $(echo "$@" | sed `+fault+`)`)
		job.Rendition = fault
		_, err := e.Run(t.Context(), job)
		if wantReason(t, err, want); !e.Resting(fault) {
			t.Error("the rendition is tried again")
		}
	}
}
