package cli

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
)

// adminCommand adds the flags that name a node, and passes run a client for it.
func adminCommand(cmd *cobra.Command, run func(c api.Client, asJSON bool, args []string) error) *cobra.Command {
	var c api.Client
	var tokenFile string
	var asJSON bool
	cmd.Flags().StringVar(&c.Address, "admin", cmp.Or(os.Getenv("RAVENCACHE_ADMIN_LISTEN"), config.Defaults().Admin.Listen), "the node's admin `ADDR`")
	cmd.Flags().StringVar(&tokenFile, "token-file", os.Getenv("RAVENCACHE_ADMIN_TOKEN_FILE"), "`FILE` with the admin token (or set $RAVENCACHE_ADMIN_TOKEN)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if c.Token = os.Getenv("RAVENCACHE_ADMIN_TOKEN"); tokenFile != "" {
			token, err := config.ReadSecret(tokenFile)
			if err != nil {
				return err
			}
			c.Token = string(token)
		}
		return run(c, asJSON, args)
	}
	return cmd
}
