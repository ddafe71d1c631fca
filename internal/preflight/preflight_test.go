package preflight

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ravencache/internal/config"
)

func TestPathsThatCannotBeWritten(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	if err := os.WriteFile(file, []byte("kept"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ cache, log, want string }{
		{dir + "/new/deeper", file, "<nil>"},
		{dir, dir + "/new.log", "<nil>"},
		{file, "stdout", "cache.dir: "},
		{file + "/below", "off", "cache.dir: "},
		{dir, dir + "/missing/access.log", "log.access: "},
		{dir, dir, "log.access: "},
	} {
		settings := config.Defaults()
		settings.Cache.Dir, settings.Log.Access = c.cache, c.log
		if got := fmt.Sprint(Refusals(&settings)); !strings.HasPrefix(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
	left, _ := os.ReadDir(dir)
	if text, _ := os.ReadFile(file); len(left) != 1 || string(text) != "kept" {
		t.Errorf("the check left %v, and %q in the log", left, text)
	}
}

func TestSizesBeyondTheMachine(t *testing.T) {
	c := config.Defaults()
	c.Transrate.CPUBudget = 4
	if got := sizeWarnings(&c, machine{cores: 4}); got != nil {
		t.Errorf("with sizes that are not known: %q", got)
	}
	got := strings.Join(sizeWarnings(&c, machine{c.Cache.Size - 1, c.Cache.Memory, 2}), "\n")
	for _, key := range []string{"cache.size: ", "cache.memory: ", "transrate.cpu_budget: "} {
		if !strings.Contains(got, key) {
			t.Errorf("no word of %s in %q", key, got)
		}
	}
}
