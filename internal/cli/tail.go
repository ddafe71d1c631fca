package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/pause"
)

const tailInterval = 250 * time.Millisecond

func tailCommand() *cobra.Command {
	var q api.TailRequest
	var limit int
	cmd := &cobra.Command{
		Use: "tail", Short: "Follow the requests of the whole cluster", Args: cobra.NoArgs,
		Long:    "Print each request as it ends, on whichever node, until interrupted. Queries are left out, since they may hold tokens.",
		Example: "  ravencache tail --status 5xx\n  ravencache tail --site video.example --route origin --path '*.m4s'",
	}
	cmd.Flags().StringSliceVar(&q.Sites, "site", nil, "only these `SITES`, by name, host or prefix")
	cmd.Flags().StringSliceVar(&q.Statuses, "status", nil, "only these `STATUSES`, like 404,5xx")
	cmd.Flags().StringSliceVar(&q.Routes, "route", nil, "only these `ROUTES`, like origin,peer")
	cmd.Flags().StringVar(&q.Path, "path", "", "only this `PREFIX`, or a pattern with *")
	cmd.Flags().IntVarP(&limit, "count", "n", 0, "stop after `N` requests")
	return adminCommand(cmd, func(c api.Client, asJSON bool, _ []string) error {
		var unreachable []string
		for printed := 0; ; {
			tail, err := api.Post[api.Tail](cmd.Context(), c, "/api/tail", q)
			if cmd.Context().Err() != nil {
				return nil
			} else if err != nil {
				return err
			}
			noteGaps(cmd.ErrOrStderr(), tail, q.Cursors == nil, unreachable)
			q.Cursors, unreachable = tail.Cursors, tail.Unreachable
			for _, r := range tail.Requests {
				if err := writeTailed(cmd.OutOrStdout(), r, asJSON); err != nil {
					return err
				}
				if printed++; printed == limit {
					return nil
				}
			}
			pause.For(cmd.Context(), tailInterval)
		}
	})
}

func noteGaps(w io.Writer, tail api.Tail, isFirst bool, wereUnreachable []string) {
	if isFirst {
		fmt.Fprintf(w, "following %s\n", plural(len(tail.Cursors)-len(tail.Unreachable), "node"))
	}
	if len(tail.Unreachable) > 0 && !slices.Equal(tail.Unreachable, wereUnreachable) {
		fmt.Fprintln(w, "not following, since they are missing or of an earlier release:", names(tail.Unreachable))
	}
	if tail.Missed > 0 {
		fmt.Fprintf(w, "%d requests came too fast to be followed\n", tail.Missed)
	}
}

func writeTailed(w io.Writer, r api.TailedRequest, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	cut := ""
	if r.Aborted {
		cut = " (cut short)"
	}
	_, err := fmt.Fprintf(w, "%s %s %-15s %d %-14s %8s %7.1f ms %s %s%s\n", r.Time.Local().Format("15:04:05.000"), printable(r.Node),
		printable(r.Client), r.Status, printable(r.Route), config.Size(r.Bytes), r.TookMs, printable(r.Method), printable(r.URL), cut)
	return err
}
