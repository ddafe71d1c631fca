// Command papers regenerates the tables of docs/papers.md and the charts in docs/papers. Run it from the
// project's root. Its arguments, if any, name the papers to run.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"time"

	"ravencache/sim/papers"
)

func main() {
	keep := flag.String("keep", "", "leave each paper's full results under this `directory`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, "docs", *keep, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

// chartOf names the figure that the page shows for a paper.
func chartOf(name string) string {
	return map[string]string{"raven": "fig4", "edge-dash": "fig6", "jccp": "fig3", "swp": "fig3-4", "two-phase": "fig9"}[name]
}

func run(ctx context.Context, docs, work string, names []string) error {
	if _, err := exec.LookPath("cbc"); err != nil {
		return fmt.Errorf("the page shows optima, which need CBC (apt install coinor-cbc): %w", err)
	}
	if _, err := os.Stat(filepath.Join(docs, "papers.md")); err != nil {
		return fmt.Errorf("run this from the project's root: %w", err)
	}
	if len(names) == 0 {
		names = papers.Names()
	}
	if work == "" {
		dir, err := os.MkdirTemp("", "ravencache-papers-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		work = dir
	}
	for _, name := range names {
		start, out := time.Now(), filepath.Join(work, name)
		if err := papers.Run(ctx, name, papers.Options{Out: out, Report: os.Stdout}); err != nil {
			return err
		}
		if err := publish(docs, name, out); err != nil {
			return err
		}
		fmt.Printf("%s took %v\n\n", name, time.Since(start).Round(time.Second))
	}
	return nil
}
