package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/node"
	"ravencache/internal/preflight"
	"ravencache/rni"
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

func serveCommand() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use: "serve", Short: "Run a node", Args: cobra.NoArgs,
		Long: "Run a node. Flags beat RAVENCACHE_* variables, which beat the file.\n" +
			"SIGHUP reloads the configuration; SIGTERM drains, and a second one stops at once.",
		Example: "  ravencache serve --origin https://origin.example\n" +
			"  ravencache serve --config /etc/ravencache/config.toml --set cache.size=200GiB",
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, &flags) },
	}
	flags.register(cmd)
	return cmd
}

func serve(cmd *cobra.Command, flags *configFlags) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the node
	c, err := flags.load()
	if err != nil {
		return err
	}
	level := zap.NewAtomicLevel()
	log, finishLog := logging.NewQueued(cmd.ErrOrStderr(), c.Log.Format, level)
	defer finishLog()
	if os.Getenv("GOGC") == "" {
		go paceCollector(cmd.Context())
	}
	for _, warning := range slices.Concat(c.Warnings(), config.UnknownVariables(os.Environ())) {
		log.Warn(warning)
	}
	n, err := node.Start(c, log, level)
	if err != nil {
		return err
	}
	for {
		select {
		case <-hangups:
			reload(n, flags, log)
		case <-cmd.Context().Done():
			hurry, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
			n.Shutdown(hurry)
			stop()
			return nil
		}
	}
}

func reload(n *node.Node, flags *configFlags, log *zap.Logger) {
	c, err := flags.load()
	var waiting []string
	if err == nil {
		waiting, err = n.Reload(c)
	}
	switch {
	case err != nil:
		n.NoteFailedReload(err)
		log.Error("reload failed; the old configuration stays", zap.Error(err))
	case len(waiting) > 0:
		log.Warn("reloaded, but these keys need a restart", zap.Strings("keys", waiting))
	default:
		log.Info("reloaded")
	}
}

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
				fmt.Fprintf(cmd.OutOrStdout(), "  %s/%s -> %s\n", strings.Join(s.Hosts, ","), strings.TrimPrefix(s.Prefix, "/"), strings.Join(s.Origins, ", "))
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
