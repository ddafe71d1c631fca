package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"ravencache/internal/config"
	"ravencache/internal/demo"
)

const maxDemoViewers = 1000

func demoCommand() *cobra.Command {
	var o demo.Options
	cmd := &cobra.Command{
		Use: "demo", Short: "Run an origin, three nodes and simulated viewers on loopback", Args: cobra.NoArgs,
		Example: "  ravencache demo\n  ravencache demo --port 9000 --viewers 0",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if o.Viewers < 0 || o.Viewers > maxDemoViewers {
				return errors.New("--viewers must be between 0 and 1000")
			}
			o.Out, o.Log = cmd.OutOrStdout(), cmd.ErrOrStderr()
			return demo.Run(cmd.Context(), o)
		},
	}
	cmd.Flags().StringVar(&o.Dir, "dir", config.CacheDir()+"-demo", "`DIR` that keeps the generated videos")
	cmd.Flags().IntVar(&o.Port, "port", 8080, "the first of six `PORT`s; any that is taken is replaced by a free one")
	cmd.Flags().IntVar(&o.Viewers, "viewers", 12, "`N` simulated viewers")
	return cmd
}
