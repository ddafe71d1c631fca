package blackbox

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"ravencache/internal/mediatest"
)

// Groups of system calls for Delay. A question mark is for a call that some processors lack.
const (
	DiskWrites = "?renameat,renameat2,unlinkat,mkdirat,pwrite64,ftruncate,fsync"
	DiskReads  = "openat,pread64,getdents64,?newfstatat"
	DiskCalls  = DiskWrites + "," + DiskReads
)

// AllowDelays must come before the start of a node whose reads will be delayed. Go's monitor
// thread and the C library's new threads would otherwise read /sys, which is no disk, by the same calls.
func AllowDelays(t testing.TB) {
	t.Setenv("GODEBUG", "updatemaxprocs=0")
	t.Setenv("MALLOC_ARENA_MAX", "2")
}

// Delay keeps each of the process's threads in the kernel when it makes one of the given system
// calls, as a stalled disk does, until resume is called or the test ends.
func Delay(t testing.TB, p *Process, calls string) (resume func()) {
	t.Helper()
	tracer := Spawn(t, mediatest.Need(t, "strace"), "--follow-forks", "--detach-on=execve", "--output="+os.DevNull,
		"--trace="+calls, "--inject="+calls+":delay_enter=300s", "--attach="+strconv.Itoa(p.PID()))
	resume = sync.OnceFunc(tracer.Kill)
	t.Cleanup(resume)
	Eventually(t, "strace to attach", func() bool {
		if tracer.Exited() {
			mediatest.Missing(t, "strace may not attach to a process here: "+tracer.Log())
		}
		return isTraced(p.PID())
	})
	return resume
}

func isTraced(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
	for _, thread := range threads {
		if status, _ := os.ReadFile(thread); strings.Contains(string(status), "TracerPid:\t0\n") {
			return false
		}
	}
	return true
}
