package blackbox

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"ravencache/internal/mediatest"
)

// Release is the commit that .ci/released names, unpacked and built.
type Release struct {
	Source string // its tree
	Binary string
}

// built is shared by a package's tests, and lies in the directory that Main removes.
var built struct {
	once    sync.Once
	release Release
	err     error
}

// Released builds the release at its first call. Without git, or in a clone that
// lacks the commit, the test fails when CI=true and is skipped otherwise.
func Released(t testing.TB) Release {
	t.Helper()
	mediatest.Need(t, "git")
	mediatest.Need(t, "tar")
	root := mediatest.Root(t)
	text, err := os.ReadFile(filepath.Join(root, ".ci", "released"))
	if err != nil {
		t.Fatal(err)
	}
	commit := strings.TrimSpace(string(text))
	if exec.Command("git", "-C", root, "cat-file", "-e", commit+"^{commit}").Run() != nil {
		mediatest.Missing(t, "the released commit "+commit+" is not here: use a clone with its history (git fetch --unshallow)")
	}
	built.once.Do(func() { built.release, built.err = buildRelease(root, commit) })
	if built.err != nil {
		t.Fatal(built.err)
	}
	return built.release
}

func buildRelease(root, commit string) (Release, error) {
	dir := filepath.Dir(Binary())
	archive := filepath.Join(dir, "released.tar")
	release := Release{Source: filepath.Join(dir, "released"), Binary: filepath.Join(dir, "ravencache-released")}
	if err := os.Mkdir(release.Source, 0o700); err != nil {
		return Release{}, err
	}
	build := exec.Command("go", "build", "-C", release.Source, "-race=false", "-buildvcs=false", "-o", release.Binary, ".")
	build.Env = append(os.Environ(), "CGO_ENABLED=0") // as `make build` does, whose compiled dependencies it shares
	for _, step := range []*exec.Cmd{
		exec.Command("git", "-C", root, "archive", "--output", archive, commit),
		exec.Command("tar", "-x", "-f", archive, "-C", release.Source),
		build,
	} {
		if output, err := step.CombinedOutput(); err != nil {
			return Release{}, fmt.Errorf("%s: %w\n%s", step, err, output)
		}
	}
	return release, nil
}
