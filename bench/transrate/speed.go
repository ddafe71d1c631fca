package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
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

func compareSpeed(ctx context.Context, out io.Writer, pairs []*pair, rounds int) error {
	quick, err := transrate.New(ctx, ample)
	if err != nil {
		return err
	}
	defer quick.Close()
	thorough, err := transrate.New(ctx, ample)
	if err != nil {
		return err
	}
	defer thorough.Close()
	fmt.Fprint(out, "| Pair | Quick: streams a core | Paper, 8 cores | Paper, 4 cores | CPU / plain ffmpeg | Thorough: CPU / quick |\n|---|--:|--:|--:|--:|--:|\n")
	for _, p := range pairs {
		var streams, overPlain, overQuick []float64
		for range rounds {
			hurry(quick)
			var errs [3]error
			cost := cpuSeconds(func() { _, errs[0] = quick.Run(ctx, p.job(0)) })
			plainCost := cpuSeconds(func() { errs[1] = p.runPlain(ctx) })
			thoroughCost := cpuSeconds(func() { _, errs[2] = thorough.Run(ctx, p.job(0)) })
			if err := errors.Join(errs[:]...); err != nil {
				return fmt.Errorf("%s: %w", p.name, err)
			}
			streams, overPlain, overQuick = append(streams, segmentSeconds/cost), append(overPlain, cost/plainCost), append(overQuick, thoroughCost/cost)
		}
		fmt.Fprintf(out, "| %s | %.2f | %s | %.2f | %.1f |\n", p.name, median(streams), paperStreams(p.from.height, p.to.height), median(overPlain), median(overQuick))
	}
	_, err = fmt.Fprintln(out)
	return err
}

// cpuSeconds counts this process and its children.
func cpuSeconds(work func()) float64 {
	used := func() time.Duration { return cpuTime(syscall.RUSAGE_SELF) + cpuTime(syscall.RUSAGE_CHILDREN) }
	before := used()
	work()
	return (used() - before).Seconds()
}

// runPlain runs the command that one would type. Its output would not play under the origin's init.
func (p *pair) runPlain(ctx context.Context) error {
	args := fmt.Sprintf("-v error -filter_threads 1 -threads 1 -i pipe:0 -vf scale=%d:%d -threads 1 -c:v libx264 -preset veryfast -b:v %d "+
		"-movflags empty_moov -f mp4 pipe:1", mediatest.Width(p.to.height), p.to.height, mediatest.Bandwidth(p.to.height))
	cmd := exec.CommandContext(ctx, "ffmpeg", strings.Fields(args)...)
	cmd.Stdin = bytes.NewReader(slices.Concat(p.from.init, p.from.segments[0]))
	return cmd.Run()
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
