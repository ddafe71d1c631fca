package disk

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestChangesAreBoundedInBytesAndTheLatestOfEachFileIsWritten(t *testing.T) {
	dir := t.TempDir()
	c := New(DefaultPatience(), nil).NewChanges(dir, "partial", 10_000)
	for _, text := range []string{"first", "second"} {
		for _, name := range []string{"kept", "removed"} {
			if _, err := c.Write(name, []byte(text), false); err != nil {
				t.Fatal(err)
			}
		}
	}
	c.Remove("removed")
	if _, err := c.Write("large", make([]byte, 10_000), false); !errors.Is(err, ErrBusy) {
		t.Errorf("past the limit: %v", err)
	}
	durable, err := c.Write("durable", make([]byte, 10_000), true)
	if data, _ := c.Pending("kept"); err != nil || string(data) != "second" {
		t.Fatalf("%q is pending; a durable write past the limit: %v", data, err)
	}
	c.Start(nil)
	if err := durable.Await(); err != nil && !errors.Is(err, ErrStalled) {
		t.Error(err)
	}
	c.Close()
	files, _ := os.ReadDir(dir)
	if kept, _ := os.ReadFile(filepath.Join(dir, "kept")); string(kept) != "second" || len(files) != 2 || c.bytes != 0 {
		t.Errorf("%q in %v, with %d bytes still counted", kept, files, c.bytes)
	}
}
