package cli

import (
	"github.com/spf13/cobra"

	"ravencache/sim/papers"
)

func runPaper(cmd *cobra.Command, name, out string, sets []string) error {
	show := progressOn(cmd.ErrOrStderr(), "simulating")
	return papers.Run(cmd.Context(), name, papers.Options{
		Out: out, Overrides: sets, Report: cmd.OutOrStdout(),
		Progress: func(done, total int) { show(int64(done), int64(total)) },
	})
}
