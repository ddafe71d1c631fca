package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// The library's shape. Change libraryName with it, so that it is made anew.
const (
	libraryName    = "library-3"
	segments       = 12
	segmentSeconds = 2
	encodeTimeout  = 5 * time.Minute
)

type rung struct{ height, kbps int }

// ladder is ascending, and a rung's id in the manifest is its index.
func ladder() []rung { return []rung{{180, 300}, {360, 900}, {540, 2000}} }

func topRung() int { return len(ladder()) - 1 }

// audioRung is the id of the one audio representation.
func audioRung() int { return len(ladder()) }

// hues tell apart the clips that the titles are made of.
func hues() []int { return []int{25, 200} }

// ensureLibrary returns the directory of the clips, which it encodes the first time.
func ensureLibrary(ctx context.Context, dir string, out io.Writer) (string, error) {
	library := filepath.Join(dir, libraryName)
	if _, err := os.Stat(library); err == nil {
		return library, nil
	}
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return "", errors.New("the demo makes its videos with ffmpeg; install it with `sudo apt-get install ffmpeg` or `brew install ffmpeg`")
	}
	fmt.Fprintln(out, "Encoding the demo's videos; this is done once...")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	draft, err := os.MkdirTemp(dir, "draft-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(draft)
	ctx, cancel := context.WithTimeout(ctx, encodeTimeout)
	defer cancel()
	encoders, ctx := errgroup.WithContext(ctx)
	encoders.SetLimit(runtime.GOMAXPROCS(0))
	for i, hue := range hues() {
		encoders.Go(func() error { return encodeClip(ctx, filepath.Join(draft, strconv.Itoa(i)), hue, 330+110*i) })
	}
	if err := encoders.Wait(); err != nil {
		return "", err
	}
	if err := os.Rename(draft, library); err != nil && !errors.Is(err, os.ErrExist) { // another demo was quicker
		return "", err
	}
	return library, nil
}

func encodeClip(ctx context.Context, dir string, hue, tone int) error {
	top := ladder()[topRung()]
	graph := fmt.Sprintf("testsrc2=size=%dx%d:rate=25,hue=h=%d:s=0.5", top.height*16/9, top.height, hue)
	args := []string{"-nostdin", "-v", "error", "-f", "lavfi", "-i", graph, "-f", "lavfi", "-i", fmt.Sprintf("sine=%d,volume=0.3", tone)}
	for i, r := range ladder() {
		stream := ":v:" + strconv.Itoa(i)
		args = append(args, "-map", "0:v", "-s"+stream, fmt.Sprintf("%dx%d", r.height*16/9, r.height), "-b"+stream, fmt.Sprintf("%dk", r.kbps))
	}
	gop := strconv.Itoa(25 * segmentSeconds)
	args = append(args, "-map", "1:a", "-c:a", "aac", "-b:a", "48k", "-ar", "48000", "-t", strconv.Itoa(segments*segmentSeconds),
		"-c:v", "libx264", "-preset", "superfast", "-pix_fmt", "yuv420p", "-g", gop, "-keyint_min", gop, "-sc_threshold", "0",
		"-f", "dash", "-seg_duration", strconv.Itoa(segmentSeconds), "-use_timeline", "0", "-adaptation_sets", "id=0,streams=v id=1,streams=a",
		"-init_seg_name", "$RepresentationID$-init.mp4", "-media_seg_name", "$RepresentationID$-$Number$.m4s",
		"-hls_playlist", "1", "manifest.mpd") // playlists of the same segments
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	ffmpeg := exec.CommandContext(ctx, "ffmpeg", args...)
	ffmpeg.Dir = dir
	if output, err := ffmpeg.CombinedOutput(); err != nil {
		return fmt.Errorf("ffmpeg could not encode the demo's videos (it needs libx264): %w\n%s", err, output)
	}
	return nil
}
