// Package mediatest gives tests real media: DASH and HLS ladders generated with ffmpeg,
// and the optional samples that lie beside the project.
package mediatest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Need returns the path of a tool. Without it the test fails when CI=true, and is skipped otherwise.
// Tools are slow, so -short skips the test too.
func Need(t testing.TB, tool string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out tests that run " + tool)
	}
	path, err := exec.LookPath(tool)
	if err != nil {
		Missing(t, tool+" is not on PATH")
	}
	return path
}

// Missing ends a test that lacks something: as a failure when CI=true, otherwise as a skip.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(what)
	}
	t.Skip(what)
}

// Root returns the project's root directory.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			t.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

// Shared returns the path of relPath under ../shared/testdata, and skips the test where it is absent.
func Shared(t testing.TB, relPath string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", "testdata", filepath.FromSlash(relPath))
	if _, err := os.Stat(path); err != nil {
		t.Skipf("the optional sample ../shared/testdata/%s is absent", relPath)
	}
	return path
}
