package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
)

func purgeCommand() *cobra.Command {
	var exact bool
	cmd := &cobra.Command{
		Use: "purge PREFIX", Short: "Remove a prefix or a URL from the whole cluster", Args: cobra.ExactArgs(1),
		Long: "Remove what starts with PREFIX, and what was transrated from it, from every node.\n" +
			"A path applies to all sites, a URL of the node to its site, and a URL of an origin\nto every site on that origin.\n\n" +
			"The exit status is 1 if a known node has not confirmed the purge.",
		Example: "  ravencache purge /films/a/\n  ravencache purge --exact https://video.example/films/a/manifest.mpd",
	}
	cmd.Flags().BoolVar(&exact, "exact", false, "remove this one URL only")
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		request := api.PurgeRequest{Prefix: args[0]}
		if exact {
			request = api.PurgeRequest{URL: args[0]}
		}
		result, err := api.Post[api.PurgeResult](cmd.Context(), c, "/api/purge", request)
		if err := show(cmd.OutOrStdout(), result, err, asJSON, writePurge); err != nil || len(result.Pending) == 0 {
			return err
		}
		return fmt.Errorf("not confirmed by %s; if a node is gone for good, run: ravencache forget NAME", names(result.Pending))
	})
}

func writePurge(w io.Writer, r api.PurgeResult) {
	fmt.Fprintln(w, "purged on", names(r.Done))
	if len(r.Unsaved) > 0 {
		fmt.Fprintln(w, "not yet on disk, so a restart could undo it:", names(r.Unsaved))
	}
	if len(r.Pending) > 0 {
		fmt.Fprintln(w, "not reached, and will purge when they can be:", names(r.Pending))
	}
}

func forgetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "forget NAME", Short: "Stop waiting for a node that is gone for good", Args: cobra.ExactArgs(1),
		Long:    "Have every node forget an absent one, so that purges no longer list it.\nIf it returns, it catches up and is known again.",
		Example: "  ravencache forget edge-3",
	}
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		result, err := api.Send[api.ForgetResult](cmd.Context(), c, http.MethodDelete, "/api/nodes/"+url.PathEscape(args[0]), nil)
		return show(cmd.OutOrStdout(), result, err, asJSON, func(w io.Writer, r api.ForgetResult) {
			fmt.Fprintln(w, "forgotten on", names(r.Done))
			if len(r.Pending) > 0 {
				fmt.Fprintln(w, "not reached, and will forget it when they can be:", names(r.Pending))
			}
		})
	})
}

func names(nodes []string) string { return printable(strings.Join(nodes, ", ")) }
