// Package preflight looks at the machine for what a valid configuration needs of it.
package preflight

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/health"
	"ravencache/internal/pause"
	"ravencache/rni"
)

// Refusals are the reasons for which a node could not do its work here, one on each line.
func Refusals(c *config.Config) error {
	var refusals []error
	if err := canWriteIn(nearestExisting(c.Cache.Dir)); err != nil {
		refusals = append(refusals, fmt.Errorf("cache.dir: %s cannot be written: %w", c.Cache.Dir, err))
	}
	if err := canAppendTo(c.Log.Access); err != nil {
		refusals = append(refusals, fmt.Errorf("log.access: %s cannot be written: %w", c.Log.Access, err))
	}
	return errors.Join(refusals...)
}

// nearestExisting is where a missing directory would be made.
func nearestExisting(dir string) string {
	for {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
			return dir
		}
		dir = filepath.Dir(dir)
	}
}

// canWriteIn tries, since permissions say nothing of root or of mounts. A full disk passes:
// a running node must still be reloadable, and frees room by itself.
func canWriteIn(dir string) error {
	f, err := os.CreateTemp(dir, ".ravencache-check-")
	switch {
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return nil
	case err != nil:
		return fmt.Errorf("%s: %w", dir, errors.Unwrap(err))
	}
	f.Close()
	_ = os.Remove(f.Name()) // a node that is starting may have tidied it away
	return nil
}

func canAppendTo(destination string) error {
	switch destination {
	case "", "off", "stdout", "stderr":
		return nil
	}
	info, err := os.Stat(destination)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return canWriteIn(filepath.Dir(destination))
	case err != nil:
		return errors.Unwrap(err)
	case info.Mode()&fs.ModeNamedPipe != 0: // opening it would wait for its reader, and closing it end that
		return nil
	}
	f, err := os.OpenFile(destination, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return errors.Unwrap(err)
	}
	return f.Close()
}

// Warnings lists what a node can run without, but was probably meant to have.
func Warnings(c *config.Config) []string {
	warnings := sizeWarnings(c, machine{diskSize(nearestExisting(c.Cache.Dir)), memorySize(), runtime.NumCPU()})
	for _, files := range c.TLS.AllCertificates() {
		if loaded, err := files.Load(); err == nil {
			facts := health.CertificateFacts{File: files.CertFile, NotBefore: loaded.Leaf.NotBefore, NotAfter: loaded.Leaf.NotAfter}
			for _, p := range facts.Problems(time.Now()) {
				warnings = append(warnings, p.Cause)
			}
		}
	}
	if _, err := exec.LookPath(c.Transrate.FFmpeg); err != nil && c.Transrate.CPUBudget > 0 {
		warnings = append(warnings, fmt.Sprintf("transrate.ffmpeg: %q is not found or cannot be run, so nothing will be transrated; install ffmpeg, or set transrate.cpu_budget = 0", c.Transrate.FFmpeg))
	}
	if cause := radioFileError(c.RNI.Poller()); cause != "" {
		warnings = append(warnings, fmt.Sprintf("rni.file: %s cannot be used, so there will be no radio input: %s", c.RNI.File, cause))
	}
	return warnings
}

// radioFileError reads the file as a node would. Other sources are not contacted.
func radioFileError(c rni.Config) string {
	if c.Source != "file" {
		return ""
	}
	poller, err := rni.NewPoller(c, rni.NewEstimator(rni.EstimatorOptions{}), zap.NewNop())
	if err != nil {
		return err.Error()
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	go poller.Run(ctx)
	for poller.Status().Polls == 0 && pause.For(ctx, time.Millisecond) {
		continue
	}
	return poller.Status().LastError
}
