package main

import (
	"context"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	"ravencache/transrate"
)

// requestEvery is far more often than any budget can serve.
const requestEvery = 20 * time.Millisecond

// overload compares the kernel's account of ffmpeg with the budget. The engine starts with its burst saved up.
func overload(ctx context.Context, out io.Writer, job transrate.Job, budget float64, period time.Duration) error {
	engine, err := transrate.New(ctx, transrate.Options{Budget: budget})
	if err != nil {
		return err
	}
	defer engine.Close()

	// The end of the period kills the last jobs, so that all CPU time falls inside the period.
	window, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(period, cancel).Stop()
	var (
		requests sync.WaitGroup
		mu       sync.Mutex
		outcomes = map[transrate.Reason]int{}
	)
	before := cpuTime(syscall.RUSAGE_CHILDREN)
	for ticks := time.Tick(requestEvery); window.Err() == nil; <-ticks {
		requests.Go(func() {
			_, err := engine.Run(window, job)
			mu.Lock()
			defer mu.Unlock()
			outcomes[transrate.ReasonOf(err)]++
		})
	}
	requests.Wait()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	cores := (cpuTime(syscall.RUSAGE_CHILDREN) - before).Seconds() / period.Seconds()
	_, err = fmt.Fprintf(out, "| Overload | Budget, cores | ffmpeg, cores | Share | Made | Sent to the origin | Failed |\n|---|--:|--:|--:|--:|--:|--:|\n"+
		"| %v | %.2f | %.3f | %.2f | %d | %d | %d |\n", period, budget, cores, cores/budget,
		outcomes[""], outcomes[transrate.ReasonBudget]+outcomes[transrate.ReasonTooSlow], engine.Stats().Failed)
	return err
}
