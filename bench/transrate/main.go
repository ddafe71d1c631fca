// Command transrate measures the transrating engine, and prints Markdown tables.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"ravencache/internal/mediatest"
	"ravencache/transrate"
)

const (
	frameRate      = 30
	segmentSeconds = 2
	segments       = 2
)

type settings struct {
	picture  string
	rounds   int
	overload time.Duration
	budget   float64
}

func main() {
	var s settings
	flag.StringVar(&s.picture, "picture", "testsrc2", "a lavfi source, or movie=/absolute/path for your own footage")
	flag.IntVar(&s.rounds, "rounds", 3, "runs of each pair, of which the median counts; 0 skips the pairs")
	flag.DurationVar(&s.overload, "overload", 30*time.Second, "length of the overload run; 0 skips it")
	flag.Float64Var(&s.budget, "budget", 0.5, "cores of budget in the overload run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, s)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, s settings) error {
	heights := []int{1080, 720, 480, 360, 240}
	if s.rounds <= 0 {
		heights = []int{720, 360}
	}
	ladder, err := newLadder(ctx, s.picture, heights)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Ladder: %s, %d fps, %d s segments, two-pass x264 at preset medium.\n\n", s.picture, frameRate, segmentSeconds)
	if s.rounds > 0 {
		if err := comparePairs(ctx, out, ladder, s.rounds); err != nil {
			return err
		}
	}
	if s.overload > 0 {
		find := func(height int) rung { return ladder[slices.Index(heights, height)] }
		return overload(ctx, out, newJob(find(720), find(360), 0), s.budget, s.overload)
	}
	return nil
}

type rung struct {
	height   int
	init     []byte
	segments [][]byte
}

func (r rung) stream() []byte { return slices.Concat(r.init, slices.Concat(r.segments...)) }

func newLadder(ctx context.Context, picture string, heights []int) ([]rung, error) {
	options := mediatest.Options{Heights: heights, Picture: picture, TwoPass: true, Args: map[int][]string{},
		FrameRate: strconv.Itoa(frameRate), SegmentSeconds: segmentSeconds, Seconds: segments * segmentSeconds}
	for _, height := range heights {
		options.Args[height] = []string{"-preset", "medium"}
	}
	dir, err := mediatest.Generate(ctx, options)
	if err != nil {
		return nil, err
	}
	var ladder []rung
	for _, height := range heights {
		r := rung{height: height, segments: make([][]byte, segments)}
		rungDir := filepath.Join(dir, strconv.Itoa(height))
		if r.init, err = os.ReadFile(filepath.Join(rungDir, "init.mp4")); err != nil {
			return nil, err
		}
		for n := range segments {
			if r.segments[n], err = os.ReadFile(filepath.Join(rungDir, fmt.Sprintf("%d.m4s", n+1))); err != nil {
				return nil, err
			}
		}
		ladder = append(ladder, r)
	}
	return ladder, nil
}

func newJob(from, to rung, n int) transrate.Job {
	return transrate.Job{SourceInit: from.init, Source: from.segments[n], TargetInit: to.init, Bandwidth: mediatest.Bandwidth(to.height)}
}

// cpuTime is the kernel's account of this process, or of its children that have ended.
func cpuTime(who int) time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(who, &usage) // fails only for an unknown who
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
