package cli

import (
	"github.com/spf13/cobra"

	"ravencache/internal/inspect"
	"ravencache/internal/titles"
)

func inspectCommand() *cobra.Command {
	o := inspect.Options{Verdict: titles.Verdict}
	cmd := &cobra.Command{
		Use: "inspect FILE_OR_URL", Short: "Show a manifest's ladders and segment URLs, and what can be transrated", Args: cobra.ExactArgs(1),
		Example: "  ravencache inspect https://origin.example/films/a/manifest.mpd\n" +
			"  ravencache inspect manifest.mpd --base https://origin.example/films/a/manifest.mpd --json",
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Source = args[0]
			return inspect.Run(cmd.Context(), cmd.OutOrStdout(), o)
		},
	}
	cmd.Flags().StringVar(&o.Base, "base", "", "the `URL` that a local file stands for")
	cmd.Flags().BoolVar(&o.JSON, "json", false, "print JSON")
	cmd.Flags().IntVar(&o.Limit, "limit", inspect.DefaultLimit, "list up to `N` segments of each representation")
	return cmd
}
