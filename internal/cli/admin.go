package cli

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/health"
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

// show prints an answer as JSON or as aligned text.
func show[Answer any](w io.Writer, answer Answer, err error, asJSON bool, text func(io.Writer, Answer)) error {
	if err != nil {
		return err
	}
	if asJSON {
		return printJSON(w, answer)
	}
	table := tabwriter.NewWriter(w, 0, 4, 2, ' ', 0)
	text(table, answer)
	return table.Flush()
}

// printable keeps a name that came from a manifest from steering the terminal.
func printable(text string) string {
	quoted := strconv.QuoteToGraphic(text)
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "status", Short: "Show a node's state", Args: cobra.NoArgs,
		Example: "  ravencache status\n  ravencache status --admin edge-2:8081 --token-file token --json",
	}
	return adminCommand(cmd, func(c api.Client, asJSON bool, _ []string) error {
		status, err := api.Get[api.Status](cmd.Context(), c, "/api/status")
		return show(cmd.OutOrStdout(), status, err, asJSON, writeStatus)
	})
}

func writeStatus(w io.Writer, s api.Status) {
	state := "ready"
	if !s.Ready {
		state = "starting or draining"
	} else if len(s.Problems) > 0 {
		state = "serving with " + plural(len(s.Problems), "problem")
	}
	fmt.Fprintf(w, "node\t%s (%s), %s, up %s\n", s.Name, s.Version, state, time.Duration(s.UptimeSeconds)*time.Second)
	for _, p := range s.Problems {
		heading := "warning"
		if p.Severity == health.Critical {
			heading = "PROBLEM"
		}
		fmt.Fprintf(w, "%s\t%s\n\t%s\n", heading, printable(p.Cause), printable(p.Remedy))
	}
	fmt.Fprintf(w, "cache\t%s of %s in %d objects, %d titles, policy %s\n",
		config.Size(s.Cache.Bytes), config.Size(s.Cache.Size), s.Cache.Objects, s.Cache.Titles, s.Cache.Policy)
	t := s.Traffic
	fmt.Fprintf(w, "traffic\t%d requests, %d of them server errors; %s to viewers, %s from origins, %s to peers\n",
		t.Requests, t.Errors, config.Size(t.SentBytes), config.Size(t.OriginBytes), config.Size(t.PeerBytes))
	for _, r := range t.Routes {
		if r.Requests > 0 {
			fmt.Fprintf(w, "\t%5.1f%% %s\n", 100*float64(r.Requests)/float64(t.Requests), r.Route)
		}
	}
	for _, site := range s.Sites {
		fmt.Fprintf(w, "site\t%s: %d requests, %s to viewers, %s from origins\n",
			printable(cmp.Or(site.Label, site.Name)), site.Total.Requests, config.Size(site.Total.SentBytes), config.Size(site.Total.OriginBytes))
		for _, o := range site.OriginHealth {
			fmt.Fprintf(w, "\t%s: %s, %d of %d requests failed, %.0f ms to answer\n", printable(o.URL), printable(o.State), o.Failures, o.Requests, o.DelayMs)
		}
	}
	if x := s.Transrate; x.Enabled {
		fmt.Fprintf(w, "transrate\t%.2f of %.2f cores free, %d made, %d failed\n", x.Free, x.Budget, x.Done, x.Failed)
	} else {
		fmt.Fprintln(w, "transrate\toff")
	}
	fmt.Fprintf(w, "radio\t%s\n", strings.TrimSpace(fmt.Sprintf("%s, %d active handsets %s", s.RNI.State, s.RNI.UEs, printable(s.RNI.LastError))))
	for i, m := range s.Members {
		heading, note := "", fmt.Sprintf("%s, %.1f ms", m.Address, m.RTTMs)
		if i == 0 {
			heading, note = "members", "this node"
		}
		if m.Avoided {
			note += ", AVOIDED"
		}
		fmt.Fprintf(w, "%s\t%s (%s), %s\n", heading, printable(m.Name), config.Size(m.Capacity), note)
	}
	if len(s.Absent) > 0 {
		fmt.Fprintf(w, "absent\t%s\n", names(s.Absent))
	}
}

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
		fmt.Fprintf(w, "%s\t%s\n", printable(e.Node), e.Verdict)
		if e.Cached {
			fmt.Fprintf(w, "\t%s, %.0f s old, fresh for %.0f s\n", config.Size(e.Bytes), e.AgeSeconds, e.LifetimeSeconds)
		}
		if e.TransratedFrom != "" {
			fmt.Fprintf(w, "\tmade from the rung with id %s\n", printable(e.TransratedFrom))
		}
		if e.Placement != "" {
			fmt.Fprintf(w, "\t%s\n", printable(e.Placement))
		}
		p := e.Profit
		fmt.Fprintf(w, "\tshares of demand: title %.3g, rung %.2f, viewers who get this far %.2f\n", p.Popularity, p.Quality, p.Reach)
		fmt.Fprintf(w, "\tprofit %.3g direct, %.3g indirect; score %.3g, eviction below %.3g\n", p.DirectProfit, p.IndirectProfit, p.Score, p.Threshold)
	}
}
