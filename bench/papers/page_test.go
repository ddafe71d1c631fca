package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ravencache/sim/papers"
)

func TestPublishReplacesOnlyItsOwnTables(t *testing.T) {
	docs, results := t.TempDir(), t.TempDir()
	const before, after = "Intro\n<!-- begin swp -->\n", "<!-- end swp -->\nRest\n"
	path := filepath.Join(docs, "papers.md")
	if err := errors.Join(os.Mkdir(filepath.Join(docs, "papers"), 0o755), os.WriteFile(path, []byte(before+"stale\n"+after), 0o644)); err != nil {
		t.Fatal(err)
	}
	if err := papers.Run(t.Context(), "swp", papers.Options{Out: results, Overrides: []string{"seeds=1", "requests=50", "contents=20"}}); err != nil {
		t.Fatal(err)
	}
	if err := publish(docs, "swp", results); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(path)
	page := string(data)
	if !strings.HasPrefix(page, before+"| θ") || !strings.HasSuffix(page, "|\n"+after) || strings.Contains(page, "stale") {
		t.Errorf("page:\n%s", page)
	}
	if _, err := os.Stat(filepath.Join(docs, "papers", "swp.svg")); err != nil {
		t.Error(err)
	}
	if err := publish(docs, "jccp", results); err == nil || !strings.Contains(err.Error(), "begin jccp") {
		t.Errorf("without markers: %v", err)
	}
}

func TestThePageHasEveryPaper(t *testing.T) {
	page, err := os.ReadFile("../../docs/papers.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range papers.Names() {
		if _, err := splice(string(page), name, ""); err != nil || chartOf(name) == "" || !strings.Contains(string(page), "(papers/"+name+".svg)") {
			t.Errorf("%s lacks its markers or its chart: %v", name, err)
		}
	}
	for line := range strings.Lines(string(page)) {
		if strings.Contains(line, "| not ") && strings.HasSuffix(line, "|  |\n") {
			t.Errorf("no reason is given for %s", line)
		}
	}
}
