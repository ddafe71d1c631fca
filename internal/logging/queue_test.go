package logging

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"go.uber.org/zap"

	"ravencache/internal/stats"
)

func TestALogWhosePipeIsFullLosesLinesAndSaysHowMany(t *testing.T) {
	from, to, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer from.Close()
	log, finish := NewQueued(to, "json", zap.InfoLevel)
	const logged = 2 * maxQueued / 1000
	for range logged {
		log.Info(strings.Repeat("x", 1000))
	}
	kept, lost := 0, 0
	for lines := bufio.NewScanner(from); kept+lost < logged && lines.Scan(); {
		var line struct{ Lines int }
		if err := json.Unmarshal(lines.Bytes(), &line); err != nil {
			t.Fatal(err)
		}
		if lost += line.Lines; line.Lines == 0 {
			kept++
		}
	}
	finish()
	to.Close()
	if kept+lost != logged || lost == 0 {
		t.Errorf("of %d lines, %d came and %d were said to be lost", logged, kept, lost)
	}
}

// Opening a named pipe blocks until it has a reader.
func TestAnAccessLogThatCannotBeOpenedYetHoldsNobodyUp(t *testing.T) {
	path := filepath.Join(t.TempDir(), "access")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	var dropped atomic.Uint64
	a, err := OpenAccess(path, "edge", &dropped)
	if err != nil {
		t.Fatal(err)
	}
	const recorded = 2 * maxQueued / 16_000
	for range recorded {
		a.Record(&stats.Event{Target: "/" + strings.Repeat("x", 16_000)})
	}
	a.Close()
	from, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer from.Close()
	text, _ := io.ReadAll(from)
	if kept := bytes.Count(text, []byte("\n")); len(text) > maxQueued || kept == 0 || uint64(kept)+dropped.Load() != recorded {
		t.Errorf("of %d lines, %d came in %d bytes and %d were counted as dropped", recorded, kept, len(text), dropped.Load())
	}
}
