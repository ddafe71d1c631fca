package cli

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/wildcard"
)

func purgeCommand() *cobra.Command {
	var exact, noCount bool
	cmd := &cobra.Command{
		Use: "purge PREFIX|PATTERN", Short: "Remove a prefix, a pattern or a URL from the whole cluster", Args: cobra.ExactArgs(1),
		Long: "Remove what starts with PREFIX, and what was transrated from it, from every node.\n" +
			"In a PATTERN, * stands for any run of characters, and the whole path must fit.\n" +
			"A path applies to all sites, a URL of the node to its site, and a URL of an origin\nto every site on that origin.\n\n" +
			"The exit status is 1 if a known node has not confirmed the purge.",
		Example: "  ravencache purge /films/a/\n  ravencache purge '/films/*/manifest.mpd'\n  ravencache purge --exact https://video.example/films/a/manifest.mpd",
	}
	cmd.Flags().BoolVar(&exact, "exact", false, "remove this one URL only")
	cmd.Flags().BoolVar(&noCount, "no-count", false, "do not wait for the count of removed objects")
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		request := api.PurgeRequest{Prefix: args[0], Count: !noCount}
		if exact {
			request.Prefix, request.URL = "", args[0]
		}
		result, err := api.Post[api.PurgeResult](cmd.Context(), c, "/api/purge", request)
		if err != nil && strings.Contains(err.Error(), `unknown field "count"`) { // a node of the first release
			if wildcard.IsPattern(strings.TrimRight(request.Prefix, "*")) {
				return fmt.Errorf("the node at %s is of a release without patterns; ask an upgraded one", c.Address)
			}
			request.Count = false
			result, err = api.Post[api.PurgeResult](cmd.Context(), c, "/api/purge", request)
		}
		if err := show(cmd.OutOrStdout(), result, err, asJSON, writePurge); err != nil || len(result.Pending) == 0 {
			return err
		}
		return fmt.Errorf("not confirmed by %s; if a node is gone for good, run: ravencache forget NAME", names(result.Pending))
	})
}

func writePurge(w io.Writer, r api.PurgeResult) {
	fmt.Fprintln(w, "purged on", names(r.Done))
	switch removed := r.Removed; {
	case removed == nil:
	case len(removed.Uncounted) > 0:
		fmt.Fprintf(w, "%s removed so far, without a full count from %s\n", plural(int(removed.Objects), "object"), names(removed.Uncounted))
	case removed.Objects == 0:
		fmt.Fprintln(w, "0 objects removed: nothing that matches was cached; check the spelling")
	default:
		fmt.Fprintln(w, plural(int(removed.Objects), "object"), "removed")
	}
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
