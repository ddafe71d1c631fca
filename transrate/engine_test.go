package transrate

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"ravencache/internal/mediatest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// faultyFFmpeg is the real ffmpeg until it is given a fault: shell commands that run first.
type faultyFFmpeg struct{ dir, path string }

func newFaultyFFmpeg(t *testing.T) faultyFFmpeg {
	dir := t.TempDir()
	f := faultyFFmpeg{dir, filepath.Join(dir, "ffmpeg")}
	script := fmt.Sprintf("#!/bin/sh\ncd %q\nreal=%q\n. ./fault\nexec \"$real\" \"$@\"\n", dir, mediatest.Need(t, "ffmpeg"))
	if err := os.WriteFile(f.path, []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	f.set(t, "")
	return f
}

func (f faultyFFmpeg) set(t *testing.T, fault string) {
	if err := os.WriteFile(filepath.Join(f.dir, "fault"), []byte(fault+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
}

const hang = "echo $$ > started; mv started pid; exec sleep 60"

func (f faultyFFmpeg) awaitHang(t *testing.T) (pid int) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if text, err := os.ReadFile(filepath.Join(f.dir, "pid")); err == nil {
			_ = os.Remove(filepath.Join(f.dir, "pid"))
			return must(strconv.Atoi(strings.TrimSpace(string(text))))
		}
	}
	t.Fatal("ffmpeg did not start")
	return 0
}

func wantGone(t *testing.T, pid int) {
	t.Helper()
	if err := must(os.FindProcess(pid)).Signal(syscall.Signal(0)); err == nil {
		t.Errorf("process %d is still there", pid)
	}
}

func background(ctx context.Context, e *Engine, job Job) <-chan error {
	done := make(chan error, 1)
	go func() {
		_, err := e.Run(ctx, job)
		done <- err
	}()
	return done
}

func TestNewSaysWhatIsMissing(t *testing.T) {
	if _, err := New(t.Context(), Options{FFmpeg: filepath.Join(t.TempDir(), "absent")}); err == nil || !strings.Contains(err.Error(), "ffmpeg is missing") {
		t.Errorf("without ffmpeg: %v", err)
	}
	f := newFaultyFFmpeg(t)
	f.set(t, `set -- $(echo "$@" | sed s/libx264/libabsent/)`)
	if _, err := New(t.Context(), Options{FFmpeg: f.path}); err == nil || !strings.Contains(err.Error(), "cannot encode with libx264") {
		t.Errorf("without libx264: %v", err)
	}
}

func TestFaultyFFmpeg(t *testing.T) {
	f, job := newFaultyFFmpeg(t), plain(t).job(1)
	e := newEngine(t, Options{FFmpeg: f.path})
	faults := map[string]Reason{
		"kill -SEGV $$":  ReasonFFmpegFailed,
		"exit 1":         ReasonFFmpegFailed,
		"exit 0":         ReasonBadOutput,
		"exec cat":       ReasonBadOutput,
		"exec yes":       ReasonOverBandwidth,
		"echo x; exit 0": ReasonBadOutput,
		`"$real" "$@" > out; head -c 2500 out; exit 0`:                           ReasonBadOutput,
		`set -- $(echo "$@" | sed s/cabac=true/cabac=0/)`:                        ReasonBadOutput,
		`set -- $(echo "$@" | sed s/b-pyramid=none/b-pyramid=normal:b-adapt=0/)`: ReasonBadOutput,
		`set -- $(echo "$@" | sed s/scale=160:/scale=128:/)`:                     ReasonBadOutput,
	}
	for fault, want := range faults {
		t.Run(fault, func(t *testing.T) {
			f.set(t, fault)
			_, err := e.Run(t.Context(), job)
			wantReason(t, err, want)
		})
	}
	f.set(t, "")
	run(t, e, job)
	if got := e.Stats(); got.Failed != uint64(len(faults)) || got.Done != 1 || got.Running != 0 || got.CPU == 0 {
		t.Errorf("got %+v after %d failures and a success", got, len(faults))
	}
}

func TestHungFFmpegIsKilledAtTheDeadline(t *testing.T) {
	f := newFaultyFFmpeg(t)
	e := newEngine(t, Options{FFmpeg: f.path, JobTimeout: 1500 * time.Millisecond})
	f.set(t, hang)
	done := background(t.Context(), e, plain(t).job(1))
	pid := f.awaitHang(t)
	wantReason(t, <-done, ReasonTimeout)
	wantGone(t, pid)
}

func TestOneSlotNeverQueues(t *testing.T) {
	f, job := newFaultyFFmpeg(t), plain(t).job(1)
	job.Rendition = "low"
	e := newEngine(t, Options{FFmpeg: f.path, Budget: 1, JobTimeout: time.Hour})
	f.set(t, hang)
	for range tolerated {
		ctx, cancel := context.WithCancel(t.Context())
		done := background(ctx, e, job)
		pid := f.awaitHang(t)
		for range 9 {
			_, err := e.Run(t.Context(), job)
			wantReason(t, err, ReasonBudget)
		}
		wantReason(t, e.Admits(Shape{}, 0), ReasonBudget)
		if free, running := e.Free(), e.Stats().Running; free != 0 || running != 1 {
			t.Errorf("%v cores are free and %d jobs run", free, running)
		}
		cancel()
		err := <-done
		wantReason(t, err, ReasonCanceled)
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%v does not wrap the context's error", err)
		}
		wantGone(t, pid)
	}
	if e.Resting("low") || e.Stats().Failed != 0 {
		t.Error("cancellations or budget refusals counted as failures")
	}

	done := background(t.Context(), e, job)
	pid := f.awaitHang(t)
	e.Close()
	wantGone(t, pid)
	wantReason(t, <-done, ReasonCanceled)
	wantReason(t, e.Admits(Shape{}, 0), ReasonCanceled)
}

func TestSmallBudgetStillRunsAJob(t *testing.T) {
	e, job := newEngine(t, Options{Budget: 0.001}), plain(t).job(1)
	run(t, e, job)
	_, err := e.Run(t.Context(), job)
	wantReason(t, err, ReasonBudget)
	e.SetBudget(8)
	run(t, e, job)
	e.SetBudget(0)
	wantReason(t, e.Admits(Shape{}, 0), ReasonBudget)
}

func TestFailingRenditionRests(t *testing.T) {
	e, p := newEngine(t, Options{}), plain(t)
	job := p.job(1)
	job.Rendition, job.Source = "broken", nil
	for range tolerated {
		_, err := e.Run(t.Context(), job)
		wantReason(t, err, ReasonMalformed)
	}
	job.Source = p.source.segments[1]
	_, err := e.Run(t.Context(), job)
	wantReason(t, err, ReasonResting)

	job.Rendition, job.TargetInit = "protected", rename(job.TargetInit, "encv")
	_, err = e.Run(t.Context(), job)
	wantReason(t, err, ReasonEncrypted)
	if !e.Resting("broken") || !e.Resting("protected") || e.Resting("other") {
		t.Error("the wrong renditions rest")
	}
}
