package cli

import (
	"os"

	"github.com/spf13/cobra"

	"ravencache/internal/config"
)

// configFlags are the flags that say where settings come from.
type configFlags struct {
	file, origin, listen string
	sets                 []string
}

func (f *configFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.file, "config", "c", os.Getenv("RAVENCACHE_CONFIG"), "TOML `FILE` (or $RAVENCACHE_CONFIG)")
	cmd.Flags().StringVar(&f.origin, "origin", "", "`URL` of the origin")
	cmd.Flags().StringVar(&f.listen, "listen", "", "`ADDR` for players (default \":8080\")")
	cmd.Flags().StringArrayVar(&f.sets, "set", nil, "set any key, as `KEY=VALUE`; may be repeated")
	_ = cmd.MarkFlagFilename("config", "toml")
}

func (f *configFlags) load() (*config.Config, error) {
	sets := f.sets[:len(f.sets):len(f.sets)]
	if f.origin != "" {
		sets = append(sets, "origin="+f.origin)
	}
	if f.listen != "" {
		sets = append(sets, "listen="+f.listen)
	}
	return config.Load(config.Sources{File: f.file, Environ: os.Environ(), Sets: sets})
}
