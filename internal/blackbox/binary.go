// Package blackbox runs the built binary for tests and benchmarks, with origins
// and clients on loopback.
package blackbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

const binaryVariable = "BLACKBOX_BINARY"

// Main is a package's TestMain. It builds the binary, with the race detector if
// the tests have it.
func Main(m *testing.M) int {
	dir, err := os.MkdirTemp("", "ravencache-binary-")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "ravencache")
	build := exec.Command("go", "build", "-o", binary, "ravencache")
	if info, _ := debug.ReadBuildInfo(); info != nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		build.Args = slices.Insert(build.Args, 2, "-race")
	}
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Printf("build: %v\n%s", err, output)
		return 1
	}
	if err := os.Setenv(binaryVariable, binary); err != nil {
		return 1
	}
	return m.Run()
}

// Binary is the path of the built program.
func Binary() string { return os.Getenv(binaryVariable) }

// environ is this process's, less anything that would configure a node.
func environ() []string {
	clean := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RAVENCACHE_") })
	return append(clean, "GORACE=atexit_sleep_ms=0")
}

// Output is what a command left behind.
type Output struct {
	Stdout, Stderr string
	Code           int
}

// Run runs one command to its end. Leading NAME=VALUE arguments are variables.
func Run(t testing.TB, args ...string) Output {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	env := environ()
	for strings.Contains(args[0], "=") {
		env, args = append(env, args[0]), args[1:]
	}
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, Binary(), args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = env, &stdout, &stderr
	var exit *exec.ExitError
	if err := cmd.Run(); err != nil && !errors.As(err, &exit) {
		t.Fatal(err)
	}
	return Output{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// patience bounds a wait for something that must happen. It is long, since it
// measures nothing.
const patience = 45 * time.Second

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	Within(t, patience, what, holds)
}

// Within is Eventually for work that takes longer than the usual patience.
func Within(t testing.TB, limit time.Duration, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(limit); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
