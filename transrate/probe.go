package transrate

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"time"

	"ravencache/transrate/internal/h264"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// The probe encodes a few small frames, which costs little more than starting ffmpeg.
// It then transrates a loop of them with the real command line.
const (
	probeWidth, probeHeight = 320, 180
	probeFrames, probeLoops = 4, 12
	probeOutput             = 4 << 20
	probeTimeout            = 30 * time.Second
)

func (e *Engine) probe(ctx context.Context) (costs, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	picture := size{probeWidth, probeHeight}
	args := fmt.Sprintf("-nostdin -hide_banner -loglevel error -f rawvideo -pix_fmt yuv420p -s %v -i pipe:0 "+
		"-threads 1 -c:v libx264 -preset superfast -f h264 pipe:1", picture)
	clip, err := e.command(strings.Fields(args), probePictures(), probeOutput).Run(ctx)
	if err != nil {
		return costs{}, fmt.Errorf("%s cannot encode with libx264: %w", e.ffmpeg, err)
	}
	units, err := nal.SplitStream(clip.Output)
	var sets []media.Params
	if err == nil {
		sets, err = h264.Codec{}.Parse(units)
	}
	if err != nil {
		return costs{}, fmt.Errorf("%s did not make H.264 with libx264: %w", e.ffmpeg, err)
	}

	const frames = probeFrames * probeLoops
	trial := conversion{from: h264.Codec{}, to: h264.Codec{}, target: sets[0], step: 1}
	trial.Encoding = media.Encoding{Frames: frames, Seconds: 2, Bytes: 50_000, ReorderDepth: 1}
	run, err := e.command(trial.args(), bytes.Repeat(clip.Output, probeLoops), probeOutput).Run(ctx)
	if err == nil {
		if units, err = nal.SplitStream(run.Output); err == nil {
			_, err = sets[0].Conform(units, 0)
		}
	}
	if err != nil {
		return costs{}, fmt.Errorf("%s failed a trial job; ffmpeg 5.1 or later with libx264 is needed: %w", e.ffmpeg, err)
	}
	startup := min(clip.CPU, run.CPU)
	// The difference of two short runs is noisy, and a price of zero could never grow.
	work := max(run.CPU-startup, run.CPU/5, time.Millisecond)
	return newCosts(time.Now(), startup, work.Seconds()/workload{jobKind{from: picture, to: picture}, frames}.units()), nil
}

// probePictures is a drifting texture in grey.
func probePictures() []byte {
	var raw []byte
	for frame := range probeFrames {
		for y := range probeHeight {
			for x := range probeWidth {
				raw = append(raw, byte(64+((x+2*frame)/4^(y+frame)/4)%128))
			}
		}
		raw = append(raw, bytes.Repeat([]byte{128}, probeWidth*probeHeight/2)...)
	}
	return raw
}
