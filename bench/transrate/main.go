// Command transrate measures the transrating engine on footage, and prints Markdown tables.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"ravencache/transrate"
)

type settings struct {
	hevc     bool
	quality  bool
	rounds   int
	overload time.Duration
	budget   float64
}

func main() {
	var s settings
	flag.BoolVar(&s.hevc, "hevc", false, "encode the ladders with x265")
	flag.BoolVar(&s.quality, "quality", true, "measure the pictures and the sizes")
	flag.IntVar(&s.rounds, "rounds", 3, "timed runs of each pair, of which the median counts; 0 skips them")
	flag.DurationVar(&s.overload, "overload", 30*time.Second, "length of the overload run; 0 skips it")
	flag.Float64Var(&s.budget, "budget", 0.5, "cores of budget in the overload run")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, s, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, s settings, clips []string) error {
	if len(clips) == 0 {
		return errors.New("name some 16:9 clips of 2 s or more, with their height and frame rate in their names, like street-1080p25.mp4")
	}
	engine, err := transrate.New(ctx, ample)
	if err != nil {
		return err
	}
	defer engine.Close()
	var all []*pair
	for _, clip := range clips {
		pairs, err := pairsOf(ctx, engine, clip, s.hevc)
		if err != nil {
			return fmt.Errorf("%s: %w", clip, err)
		}
		all = append(all, pairs...)
	}
	if s.quality {
		err = compareQuality(ctx, out, all)
	}
	if err == nil && s.rounds > 0 {
		err = compareSpeed(ctx, out, all, s.rounds)
	}
	if err == nil && s.overload > 0 {
		err = overload(ctx, out, all[len(all)-1].job(0), s.budget, s.overload)
	}
	return err
}

// ample leaves an engine CPU and time to spare, so that its jobs are thorough.
var ample = transrate.Options{Budget: 64, JobTimeout: 10 * time.Minute}

// hurry makes an engine's next jobs as quick as under a full budget, by having it refuse one.
func hurry(e *transrate.Engine) {
	e.SetBudget(0)
	_ = e.Admits(transrate.Shape{}, 0)
	e.SetBudget(ample.Budget)
}

// cpuTime is the kernel's account of this process, or of its children that have ended.
func cpuTime(who int) time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(who, &usage) // fails only for an unknown who
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
