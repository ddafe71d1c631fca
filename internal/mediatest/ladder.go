package mediatest

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// layoutVersion is part of the cache key. Raise it when the same options give different files.
const layoutVersion = 2

// Options describe a ladder. The zero value gives 360p and 180p, four one-second segments each,
// in High profile with B-frames at 25 frames a second, addressed by $Number$, without audio.
type Options struct {
	Heights        []int   // one 16:9 rung each, highest first; pixels are square where 9 divides the height
	Seconds        float64 // default 4
	SegmentSeconds float64 // default 1; rounded to whole frames
	FrameRate      string  // such as "30" or "24000/1001"; default "25"
	HalfRate       bool    // the last rung has half the frame rate; segments need an even number of frames
	Profile        string  // baseline, main, high or high10; default high
	NoBFrames      bool
	CRF            int   // constant quality; zero aims at Bandwidth(height)
	TwoPass        bool  // reach Bandwidth(height) in two passes
	Timeline       bool  // SegmentTimeline with $Time$, in place of $Number$
	AudioKbps      []int // one AAC rung each

	// HEVC is the sample entry, "hvc1" or "hev1", of a ladder that x265 encodes. Of Profile, only high10 applies.
	HEVC string
	X265 string // further parameters of x265

	OpenH264 bool   // encode with GStreamer's openh264enc; Profile, CRF and TwoPass do not apply
	Picture  string // a lavfi source without size and rate, or "movie=/absolute/path"; default "testsrc2"
	// Args are further ffmpeg output options for the rung of a given height.
	Args map[int][]string
}

func (o Options) withDefaults() Options {
	if len(o.Heights) == 0 {
		o.Heights = []int{360, 180}
	}
	o.Seconds = cmp.Or(o.Seconds, 4)
	o.SegmentSeconds = cmp.Or(o.SegmentSeconds, 1)
	o.FrameRate = cmp.Or(o.FrameRate, "25")
	o.Profile = cmp.Or(o.Profile, "high")
	o.Picture = cmp.Or(o.Picture, "testsrc2")
	return o
}

// Width is the width of the rung with this height.
func Width(height int) int { return (height*16/9 + 1) &^ 1 }

// Bandwidth is the bit/s that the manifest declares for a rung. With CRF it declares the measured mean.
func Bandwidth(height int) int { return Width(height) * height * 3 / 1000 * 1000 }

// Ladder returns a directory that holds a static DASH presentation:
//
//	manifest.mpd
//	<id>/init.mp4
//	<id>/<n>.m4s
//
// A video rung's id is its height ("360"); an audio rung's is "a" and its kbit/s ("a64").
// n counts from 1, or with Timeline is the segment's start in its timescale, from 0.
// The directory is cached across tests and packages: do not write to it.
func Ladder(t testing.TB, o Options) (dir string) {
	t.Helper()
	Need(t, "ffmpeg")
	if o.OpenH264 {
		Need(t, "gst-launch-1.0")
		if exec.Command(Need(t, "gst-inspect-1.0"), "--exists", "openh264enc").Run() != nil {
			Missing(t, "GStreamer has no openh264enc")
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	dir, err := Generate(ctx, o)
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// Generate is Ladder for callers that are not tests.
func Generate(ctx context.Context, o Options) (dir string, err error) {
	o = o.withDefaults()
	cache := filepath.Join(os.TempDir(), fmt.Sprintf("ravencache-mediatest-%d", os.Getuid()))
	key := sha256.Sum256(fmt.Appendf(nil, "%d %#v", layoutVersion, o))
	dir = filepath.Join(cache, fmt.Sprintf("%x", key[:10]))
	if complete(dir) {
		return dir, nil
	}
	if err := os.MkdirAll(cache, 0o700); err != nil {
		return "", err
	}
	work, err := os.MkdirTemp(cache, "work-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(work)
	if err := build(ctx, work, o); err != nil {
		return "", err
	}
	// The rename is atomic, and it is fine to lose it to another test process.
	if err := os.Rename(filepath.Join(work, outputDir), dir); err != nil && !complete(dir) {
		return "", err
	}
	return dir, nil
}

func complete(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "manifest.mpd"))
	return err == nil
}
