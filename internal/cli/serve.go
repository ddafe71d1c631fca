package cli

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/logging"
	"ravencache/internal/node"
)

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
