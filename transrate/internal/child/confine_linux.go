package child

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// libraryAllowance is address space for shared libraries and unused reservations, which take no memory.
const libraryAllowance = 1 << 30

func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

func confine(pid int, memory int64) error {
	err := errors.Join(
		lowerPriority(pid),
		lowerLimit(pid, unix.RLIMIT_CORE, 0),
		lowerLimit(pid, unix.RLIMIT_DATA, uint64(memory)),
		lowerLimit(pid, unix.RLIMIT_AS, uint64(memory)+libraryAllowance),
	)
	if errors.Is(err, unix.ESRCH) {
		return nil // it has ended already
	}
	return err
}

func lowerLimit(pid, resource int, value uint64) error {
	var limit unix.Rlimit
	if err := unix.Prlimit(pid, resource, nil, &limit); err != nil {
		return err
	}
	value = min(value, limit.Cur)
	return unix.Prlimit(pid, resource, &unix.Rlimit{Cur: value, Max: value}, nil)
}
