//go:build unix && !linux

package child

import "syscall"

func attributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// confine cannot limit another process's memory here. Without its parent, the program ends on its closed pipes.
func confine(pid int, _ int64) error { return lowerPriority(pid) }
