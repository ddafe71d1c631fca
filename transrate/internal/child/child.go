// Package child runs a program as a filter from bytes to bytes, confined so that it cannot harm or outlive its parent.
package child

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

const (
	niceness = 10
	// maxComplaint is how much of the standard error is kept.
	maxComplaint = 512
	// pipeGrace is how long the pipes may stay open after the process has ended.
	pipeGrace = 500 * time.Millisecond
)

// numaNotice is what x265's libnuma prints in a container that forbids the call, which does no harm.
var numaNotice = regexp.MustCompile(`(?m)^[gs]et_mempolicy: .*$`)

// ErrTooMuchOutput says that the program wrote more than MaxOutput.
var ErrTooMuchOutput = errors.New("too much output")

// Command is one run of a program.
type Command struct {
	Path      string
	Args      []string
	Input     []byte
	MaxOutput int
	// MemoryLimit is in bytes. It is enforced on Linux only.
	MemoryLimit int64
}

// Result is what a run gave and cost. CPU is set after a failure too.
type Result struct {
	Output []byte
	CPU    time.Duration
}

// Run returns once the process has ended; ending ctx kills its process group.
// A program that writes to its standard error has failed, whatever its exit status.
func (c Command) Run(ctx context.Context) (Result, error) {
	// The kernel sends the parent-death signal when the starting thread ends, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	output := &boundedBuffer{limit: c.MaxOutput, strict: true}
	complaint := &boundedBuffer{limit: maxComplaint}
	cmd := exec.CommandContext(ctx, c.Path, c.Args...)
	cmd.Stdout, cmd.Stderr = output, complaint
	// FFREPORT would make ffmpeg write a file, and the node's settings may hold secrets.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "FFREPORT=") || strings.HasPrefix(v, "RAVENCACHE_")
	})
	cmd.SysProcAttr = attributes()
	cmd.Cancel = func() error { return killGroup(cmd.Process) }
	cmd.WaitDelay = pipeGrace
	input, err := cmd.StdinPipe()
	if err != nil {
		return Result{}, err
	}
	if err := cmd.Start(); err != nil {
		return Result{}, err
	}

	// The limits are in place before the program sees a byte of input.
	confineErr := confine(cmd.Process.Pid, c.MemoryLimit)
	fed := make(chan struct{})
	go func() {
		defer close(fed)
		if confineErr == nil {
			// A program that stops reading says why through its exit status.
			_, _ = input.Write(c.Input)
		}
		_ = input.Close()
	}()
	err = cmd.Wait()
	<-fed
	if err != nil {
		// A wrapper script may have left its children behind.
		_ = killGroup(cmd.Process)
	}

	var result Result
	if state := cmd.ProcessState; state != nil {
		result.CPU = state.UserTime() + state.SystemTime()
	}
	said := numaNotice.ReplaceAllString(complaint.data.String(), "")
	said = strings.Join(strings.Fields(strings.ToValidUTF8(said, "?")), " ")
	switch {
	case confineErr != nil:
		return result, fmt.Errorf("limiting the process: %w", confineErr)
	case output.overflowed:
		return result, ErrTooMuchOutput
	case err != nil && said != "":
		return result, fmt.Errorf("%w: %s", err, said)
	case err != nil:
		return result, err
	case said != "":
		return result, errors.New(said)
	}
	result.Output = output.data.Bytes()
	return result, nil
}

// boundedBuffer drops what exceeds its limit. A strict one also fails the write, which closes the pipe.
type boundedBuffer struct {
	data       bytes.Buffer
	limit      int
	strict     bool
	overflowed bool
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	kept, _ := b.data.Write(p[:min(len(p), b.limit-b.data.Len())])
	if b.overflowed = b.overflowed || kept < len(p); b.overflowed && b.strict {
		return kept, ErrTooMuchOutput
	}
	return len(p), nil
}
