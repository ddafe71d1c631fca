package child

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

func shell(script string) Command {
	return Command{Path: "/bin/sh", Args: []string{"-c", script}, Input: []byte("go\n"), MaxOutput: 1 << 16, MemoryLimit: 64 << 20}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

func awaitPID(t *testing.T, path string) (pid int) {
	t.Helper()
	await(t, "the process starts", func() bool {
		text, _ := os.ReadFile(path)
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid > 0
	})
	return pid
}

func awaitEnd(t *testing.T, pid int) {
	t.Helper()
	await(t, "the process ends", func() bool {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		return err != nil || strings.Contains(string(stat), ") Z ")
	})
}

func TestConfinement(t *testing.T) {
	t.Setenv("RAVENCACHE_ADMIN_TOKEN", "example")
	result, err := shell(`read line; echo "token=$RAVENCACHE_ADMIN_TOKEN."; cat /proc/$$/limits; cat /proc/$PPID/stat /proc/$$/stat`).Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`token=\.`, `Max data size +67108864 +67108864`, `Max core file size +0 +0`} {
		if !regexp.MustCompile(want).Match(result.Output) {
			t.Errorf("no %q in:\n%s", want, result.Output)
		}
	}
	lines := strings.Split(strings.TrimSpace(string(result.Output)), "\n")
	parent, self := strings.Fields(lines[len(lines)-2]), strings.Fields(lines[len(lines)-1])
	const pid, group, nice = 0, 4, 18
	parentNice, _ := strconv.Atoi(parent[nice])
	if self[pid] != self[group] || self[nice] != strconv.Itoa(min(parentNice+niceness, 19)) {
		t.Errorf("process %s is in group %s at nice %s; its parent is at %d", self[pid], self[group], self[nice], parentNice)
	}
}

func TestMemoryLimitHolds(t *testing.T) {
	for size, fits := range map[string]bool{"8M": true, "128M": false} {
		_, err := shell("read line; exec dd if=/dev/zero of=/dev/null count=1 status=none bs=" + size).Run(t.Context())
		if (err == nil) != fits {
			t.Errorf("a buffer of %s: %v", size, err)
		}
	}
}

func TestComplaintsAndFloods(t *testing.T) {
	if _, err := shell("yes damaged | head -c 1000000 >&2").Run(t.Context()); err == nil || len(err.Error()) > maxComplaint {
		t.Errorf("a long complaint with exit status 0 gave %.100v", err)
	}
	if _, err := shell("yes").Run(t.Context()); !errors.Is(err, ErrTooMuchOutput) {
		t.Errorf("endless output gave %v", err)
	}
}

func TestCancelKillsTheGroup(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pid")
	c := shell(fmt.Sprintf("sleep 60 & echo $! > %q; wait", path))
	c.Input = make([]byte, 1<<20) // never read, so the writer is blocked
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		_, err := c.Run(ctx)
		done <- err
	}()
	grandchild := awaitPID(t, path)
	cancel()
	if <-done == nil {
		t.Error("a killed process gave no error")
	}
	awaitEnd(t, grandchild)
}

func TestChildDiesWithAKilledParent(t *testing.T) {
	const variable = "CHILD_TEST_PID_FILE"
	if path := os.Getenv(variable); path != "" {
		_, _ = shell(fmt.Sprintf("echo $$ > %q; exec sleep 60", path)).Run(t.Context())
		return
	}
	path := filepath.Join(t.TempDir(), "pid")
	parent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), variable+"="+path)
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	pid := awaitPID(t, path)
	_ = parent.Process.Kill()
	_ = parent.Wait()
	awaitEnd(t, pid)
}
