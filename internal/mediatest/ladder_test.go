package mediatest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLayout(t *testing.T) {
	for name, c := range map[string]struct {
		options Options
		files   []string
	}{
		"number":   {Options{Heights: []int{180, 90}, Seconds: 2, AudioKbps: []int{64}}, []string{"180/init.mp4", "180/1.m4s", "90/2.m4s", "a64/1.m4s"}},
		"timeline": {Options{Heights: []int{180, 90}, Seconds: 2, AudioKbps: []int{64}, Timeline: true}, []string{"90/0.m4s", "90/12800.m4s", "a64/0.m4s"}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := Ladder(t, c.options)
			for _, file := range c.files {
				if _, err := os.Stat(filepath.Join(dir, file)); err != nil {
					t.Error(err)
				}
			}
			manifest, err := os.ReadFile(filepath.Join(dir, "manifest.mpd"))
			if err != nil {
				t.Fatal(err)
			}
			for _, want := range []string{`id="180"`, `bandwidth="172000"`, `id="a64"`, `initialization="$RepresentationID$/init.mp4"`} {
				if !strings.Contains(string(manifest), want) {
					t.Errorf("the manifest lacks %s:\n%s", want, manifest)
				}
			}
			if again := Ladder(t, c.options); again != dir {
				t.Errorf("the same options gave %s, then %s", dir, again)
			}
		})
	}
}
