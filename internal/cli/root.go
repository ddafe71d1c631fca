// Package cli is the command line.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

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
