package cli

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/preflight"
	"ravencache/rni"
)

func checkCommand() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use: "check", Short: "Validate a configuration without serving", Args: cobra.NoArgs,
		Long:    "Validate a configuration, and try its paths on this machine. Run it as the user that the node runs as.",
		Example: "  ravencache check --config /etc/ravencache/config.toml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := flags.load()
			if err != nil {
				return err
			}
			if _, err := rni.NewPoller(c.RNI.Poller(), rni.NewEstimator(rni.EstimatorOptions{}), zap.NewNop()); err != nil {
				return err
			}
			if err := preflight.Refusals(c); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "ok: %s listens on %s with %s in %s\n", c.Name, c.Listen, c.Cache.Size, c.Cache.Dir)
			for _, s := range c.AllSites() {
				fmt.Fprintf(cmd.OutOrStdout(), "  %s -> %s\n", s.Route(), strings.Join(s.Origins, ", "))
			}
			for _, warning := range slices.Concat(c.Warnings(), preflight.Warnings(c), config.UnknownVariables(os.Environ())) {
				fmt.Fprintln(cmd.OutOrStdout(), "warning:", warning)
			}
			return nil
		},
	}
	flags.register(cmd)
	return cmd
}
