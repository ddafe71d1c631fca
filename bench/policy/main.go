// Command policy measures the cache policy on synthetic traces and rewrites the
// tables of docs/policy.md. Run it from the project's root:
//
//	go run ./bench/policy
//
// It needs the programs mktrace, mkviews and yardstick, which are not in the repository.
// After writing the tables, it exits with status 1 if a figure has passed the bound that guards it against regressions.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
)

func main() {
	tools := flag.String("tools", "../shared/tools", "directory of mktrace, mkviews and yardstick")
	page := flag.String("page", "docs/policy.md", "page whose tables are rewritten")
	only := flag.String("only", "", "comma-separated tables to measure (default all)")
	keep := flag.String("traces", "", "directory that keeps traces for the next run (default a temporary one)")
	visits := flag.Int("visits", 10_000, "visits in each of the shorter traces")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *tools, *keep, *page, *only, *visits)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "policy:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, tools, dir, page, only string, visits int) (err error) {
	if dir == "" {
		if dir, err = os.MkdirTemp("", "ravencache-policy-"); err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }()
	} else if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	b := newBench(tools, dir, visits)
	measured := 0
	for _, t := range []struct {
		name    string
		measure func(context.Context) table
	}{
		{"costs", b.costs}, {"opening", b.opening},
		{"leads", b.leads}, {"unseen", b.unseen}, {"plain", b.plain}, {"references", b.references},
		{"variations", b.variations}, {"ablations", b.ablations}, {"policies", b.policies},
	} {
		if only != "" && !slices.Contains(strings.Split(only, ","), t.name) {
			continue
		}
		rows := t.measure(ctx)
		if b.err != nil {
			return b.err
		}
		fmt.Printf("%s\n\n%s\n", t.name, rows)
		if err := rewrite(page, t.name, rows.String()); err != nil {
			return err
		}
		measured++
	}
	if measured == 0 {
		return fmt.Errorf("-only %q names none of costs, opening, leads, unseen, plain, references, variations, policies, ablations", only)
	}
	return errors.Join(b.regressions...)
}

// rewrite replaces what stands between a table's two marks.
func rewrite(page, name, text string) error {
	old, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	begin, end := "<!-- "+name+" -->\n", "<!-- /"+name+" -->"
	before, rest, _ := strings.Cut(string(old), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s lacks the marks %q and %q", page, begin, end)
	}
	return os.WriteFile(page, []byte(before+begin+text+end+after), 0o644)
}

// table is a header and rows.
type table [][]string

func (t table) String() string {
	var b strings.Builder
	for i, row := range t {
		b.WriteString("| " + strings.Join(row, " | ") + " |\n")
		if i == 0 {
			b.WriteString("|---" + strings.Repeat("|--:", len(row)-1) + "|\n")
		}
	}
	return b.String()
}
