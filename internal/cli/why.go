package cli

import (
	"fmt"
	"io"
	"net/url"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
)

const originFlagHelp = "the players' web `ORIGIN`, for an origin server that varies on it"

func whyCommand() *cobra.Command {
	var origin string
	cmd := &cobra.Command{
		Use: "why URL", Short: "Say why a URL is or is not cached, with its profit", Args: cobra.ExactArgs(1),
		Example: "  ravencache why /films/a/720/17.m4s",
	}
	cmd.Flags().StringVar(&origin, "web-origin", "", originFlagHelp)
	return adminCommand(cmd, func(c api.Client, asJSON bool, args []string) error {
		why, err := api.Get[api.Why](cmd.Context(), c, "/api/why?"+url.Values{"url": {args[0]}, "origin": {origin}}.Encode())
		return show(cmd.OutOrStdout(), why, err, asJSON, writeWhy)
	})
}

func writeWhy(w io.Writer, why api.Why) {
	for i, e := range why.Nodes {
		if i == 0 && e.Key != "" {
			fmt.Fprintf(w, "key\t%s\n", printable(e.Key))
		}
		if i == 0 && e.Title != "" {
			fmt.Fprintf(w, "segment\t%s, position %d\n", printable(e.Title), e.Segment)
			fmt.Fprintf(w, "rung\tid %s, %d kbit/s, rank %d (0 is the lowest rate)\n", printable(e.Rung), e.RungKbps, e.RungRank)
		} else if i == 0 {
			fmt.Fprintln(w, "object\tnot a segment of any known manifest")
		}
		fmt.Fprintf(w, "%s\t%s\n", printable(e.Node), printable(e.Verdict))
		if e.Cached {
			fmt.Fprintf(w, "\t%s, %.0f s old, with a lifetime of %.0f s\n", config.Size(e.Bytes), e.AgeSeconds, e.LifetimeSeconds)
		}
		if e.TransratedFrom != "" {
			fmt.Fprintf(w, "\tmade from the rung with id %s\n", printable(e.TransratedFrom))
		}
		if e.Placement != "" {
			fmt.Fprintf(w, "\t%s\n", printable(e.Placement))
		}
		p := e.Profit
		if e.Title != "" {
			fmt.Fprintf(w, "\tshares of demand: title %.3g, rung %.2f, viewers who get this far %.2f\n", p.Popularity, p.Quality, p.Reach)
		}
		room := "there is room"
		if p.Threshold > 0 {
			room = fmt.Sprintf("the next to be evicted has %.3g", p.Threshold)
		}
		fmt.Fprintf(w, "\tprofit %.3g from its own requests and %.3g as a source for transrating; its score is %.3g, and %s\n", p.DirectProfit, p.IndirectProfit, p.Score, room)
	}
}
