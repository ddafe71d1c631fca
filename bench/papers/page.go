package main

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// publish copies one paper's chart and tables from its results into the docs.
func publish(docs, name, results string) error {
	var tables [2][][]string
	for i, file := range []string{"summary.csv", "claims.csv"} {
		data, err := os.ReadFile(filepath.Join(results, file))
		if err != nil {
			return err
		}
		if tables[i], err = csv.NewReader(bytes.NewReader(data)).ReadAll(); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	summary, claims := tables[0], tables[1]
	claims[0] = []string{"Claim", "Here", "Verdict", "Likely reason"}

	path := filepath.Join(docs, "papers.md")
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	page, err := splice(string(old), name, markdown(summary)+"\n"+markdown(claims))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	svg, err := os.ReadFile(filepath.Join(results, chartOf(name)+".svg"))
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(docs, "papers", name+".svg"), svg, 0o644); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(page), 0o644)
}

// splice replaces what stands between a paper's marker comments.
func splice(page, name, content string) (string, error) {
	begin, end := "<!-- begin "+name+" -->\n", "<!-- end "+name+" -->"
	before, rest, _ := strings.Cut(page, begin)
	_, after, ok := strings.Cut(rest, end)
	if !ok {
		return "", fmt.Errorf("no %q followed by %q", strings.TrimSpace(begin), end)
	}
	return before + begin + content + end + after, nil
}

func markdown(rows [][]string) string {
	var b strings.Builder
	for i, row := range rows {
		for _, cell := range row {
			b.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
		}
		b.WriteString("|\n")
		if i == 0 {
			b.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return b.String()
}
