// Package cli is the command line.
package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"ravencache/internal/version"
)

// Run executes a command line and returns the exit status.
func Run(args []string, stdout, stderr io.Writer) int {
	root := &cobra.Command{
		Use:   "ravencache",
		Short: "A DASH and HLS edge cache for mobile networks",
		Long: "ravencache sits between players and the origin, at the edge of a mobile network. The nodes act as one cache,\n" +
			"keep the renditions that radio conditions will ask for, and make missing ones with ffmpeg.",
		Example:       "  ravencache demo\n  ravencache serve --origin https://origin.example",
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(serveCommand(), demoCommand(), checkCommand(), inspectCommand(),
		statusCommand(), tailCommand(), purgeCommand(), forgetCommand(), warmCommand(), whyCommand(), tokenCommand(), simCommand(), versionCommand(), manCommand())
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := root.ExecuteContext(ctx); err != nil {
		for line := range strings.Lines(err.Error()) {
			fmt.Fprintln(stderr, "ravencache:", strings.TrimSuffix(line, "\n"))
		}
		return 1
	}
	return 0
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the release and its commit", Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) {
			commit := cmp.Or(version.Commit(), "not recorded")
			fmt.Fprintf(cmd.OutOrStdout(), "ravencache %s (commit %s, %s, %s/%s)\n", version.String(), commit, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}

func printJSON[Value any](w io.Writer, value Value) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// progressOn shows a bar on a terminal, and a line for each quarter elsewhere.
func progressOn(w io.Writer, what string) func(done, total int64) {
	var bar *progressbar.ProgressBar
	quarters := int64(0)
	f, isFile := w.(*os.File)
	onTerminal := isFile && term.IsTerminal(int(f.Fd()))
	return func(done, total int64) {
		switch {
		case total <= 0:
		case onTerminal:
			if bar == nil {
				bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(what),
					progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(100*time.Millisecond))
			}
			_ = bar.Set64(done)
		case 4*done/total > quarters:
			quarters = 4 * done / total
			fmt.Fprintf(w, "%s: %d%%\n", what, 100*done/total)
		}
	}
}
