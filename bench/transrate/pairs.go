package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"ravencache/internal/mediatest"
	"ravencache/transrate"
)

// paperStreams is Table 1 of the RAVEN paper: parallel real-time transcodings on 8 and on 4 cores at 2.4 GHz.
func paperStreams(from, to int) string {
	streams, listed := map[[2]int][2]float64{
		{1080, 720}: {3, 2}, {1080, 480}: {6, 3}, {1080, 360}: {10, 4}, {1080, 240}: {14, 6},
		{720, 480}: {7, 4}, {720, 360}: {12, 6}, {720, 240}: {18, 9},
		{480, 360}: {14, 8}, {480, 240}: {22, 11},
	}[[2]int{from, to}]
	if !listed {
		return "- | -"
	}
	return fmt.Sprintf("%.2f | %.2f", streams[0]/8, streams[1]/4)
}

// bench has a second engine whose ffmpeg notes its arguments and input, to repeat exactly that without the engine.
type bench struct {
	engine, recording *transrate.Engine
	dir               string
}

const recorder = `#!/bin/sh
cd "$(dirname "$0")" && printf '%s\n' "$@" > args && cat > input && exec ffmpeg "$@" < input
`

func comparePairs(ctx context.Context, out io.Writer, ladder []rung, rounds int) (err error) {
	var b bench
	if b.dir, err = os.MkdirTemp("", "ravencache-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	options := transrate.Options{Budget: 64, JobTimeout: 10 * time.Minute}
	if b.engine, err = transrate.New(ctx, options); err != nil {
		return err
	}
	defer b.engine.Close()
	options.FFmpeg = filepath.Join(b.dir, "record")
	if err := os.WriteFile(options.FFmpeg, []byte(recorder), 0o700); err != nil {
		return err
	}
	if b.recording, err = transrate.New(ctx, options); err != nil {
		return err
	}
	defer b.recording.Close()

	speed := "| Pair | CPU s a segment | Streams a core | Paper, 8 cores | Paper, 4 cores | Job / its ffmpeg | Job / bare ffmpeg | Job / plain ffmpeg |\n|---|--:|--:|--:|--:|--:|--:|--:|\n"
	quality := "| Pair | PSNR, dB | Origin's rung, dB | Difference | Bytes / declared | Origin's / declared |\n|---|--:|--:|--:|--:|--:|\n"
	for i, from := range ladder {
		for _, to := range ladder[i+1:] {
			name := fmt.Sprintf("%dp to %dp", from.height, to.height)
			speedCells, err := b.speed(ctx, from, to, rounds)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			qualityCells, err := b.quality(ctx, from, to)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			speed += fmt.Sprintf("| %s | %s |\n", name, speedCells)
			quality += fmt.Sprintf("| %s | %s |\n", name, qualityCells)
		}
	}
	_, err = fmt.Fprintf(out, "%s\n%s\n", speed, quality)
	return err
}

func (b bench) speed(ctx context.Context, from, to rung, rounds int) (string, error) {
	job := newJob(from, to, 1)
	if _, err := b.recording.Run(ctx, job); err != nil {
		return "", err
	}
	args, err := os.ReadFile(filepath.Join(b.dir, "args"))
	if err != nil {
		return "", err
	}
	input, err := os.ReadFile(filepath.Join(b.dir, "input"))
	if err != nil {
		return "", err
	}
	// The plain command is what one would type. Its output would not play under the origin's init.
	plain := fmt.Sprintf("-v error -filter_threads 1 -threads 1 -i pipe:0 -vf scale=%d:%d -threads 1 -c:v libx264 -preset veryfast -b:v %d "+
		"-movflags empty_moov -f mp4 pipe:1", mediatest.Width(to.height), to.height, job.Bandwidth)

	var costs, overOwn, overBare, overPlain []float64
	for range rounds {
		engineBefore, ffmpegBefore := cpuTime(syscall.RUSAGE_SELF), cpuTime(syscall.RUSAGE_CHILDREN)
		if _, err := b.engine.Run(ctx, job); err != nil {
			return "", err
		}
		ownCost := (cpuTime(syscall.RUSAGE_CHILDREN) - ffmpegBefore).Seconds()
		cost := ownCost + (cpuTime(syscall.RUSAGE_SELF) - engineBefore).Seconds()
		overOwn = append(overOwn, cost/ownCost)
		bareCost, err := ffmpegSeconds(ctx, string(args), input)
		if err != nil {
			return "", err
		}
		plainCost, err := ffmpegSeconds(ctx, plain, slices.Concat(job.SourceInit, job.Source))
		if err != nil {
			return "", err
		}
		costs, overBare, overPlain = append(costs, cost), append(overBare, cost/bareCost), append(overPlain, cost/plainCost)
	}
	return fmt.Sprintf("%.2f | %.2f | %s | %.3f | %.2f | %.2f", median(costs), segmentSeconds/median(costs),
		paperStreams(from.height, to.height), median(overOwn), median(overBare), median(overPlain)), nil
}

func ffmpegSeconds(ctx context.Context, args string, input []byte) (float64, error) {
	cmd := exec.CommandContext(ctx, "ffmpeg", strings.Fields(args)...)
	cmd.Stdin = bytes.NewReader(input)
	if err := cmd.Run(); err != nil {
		return 0, fmt.Errorf("ffmpeg %s: %w", args, err)
	}
	return (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func (b bench) quality(ctx context.Context, from, to rung) (string, error) {
	made := rung{init: to.init}
	for n := range segments {
		segment, err := b.engine.Run(ctx, newJob(from, to, n))
		if err != nil {
			return "", err
		}
		made.segments = append(made.segments, segment)
	}
	var psnr, share [2]float64
	for i, r := range []rung{made, to} {
		var err error
		scale := fmt.Sprintf("scale=%d:%d", mediatest.Width(to.height), to.height)
		if psnr[i], _, err = mediatest.PSNR(ctx, r.stream(), from.stream(), scale); err != nil {
			return "", err
		}
		share[i] = 8 * float64(len(r.stream())-len(r.init)) / (segments * segmentSeconds) / float64(mediatest.Bandwidth(to.height))
	}
	return fmt.Sprintf("%.1f | %.1f | %+.1f | %.2f | %.2f", psnr[0], psnr[1], psnr[0]-psnr[1], share[0], share[1]), nil
}
