//go:build unix

package child

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

func killGroup(leader *os.Process) error {
	err := syscall.Kill(-leader.Pid, syscall.SIGKILL)
	if errors.Is(err, syscall.ESRCH) {
		return os.ErrProcessDone
	}
	return err
}

// lowerPriority acts on the group, which reaches every thread.
func lowerPriority(pid int) error {
	// Linux's system call reports 20 minus the nice value; other systems report the value itself.
	current, err := syscall.Getpriority(syscall.PRIO_PROCESS, 0)
	if err != nil {
		return err
	}
	if runtime.GOOS == "linux" {
		current = 20 - current
	}
	const lowest = 19
	err = syscall.Setpriority(syscall.PRIO_PGRP, pid, min(current+niceness, lowest))
	if errors.Is(err, syscall.ESRCH) {
		return nil // it has ended already
	}
	return err
}
