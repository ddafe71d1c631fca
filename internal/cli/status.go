package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ravencache/internal/api"
	"ravencache/internal/config"
	"ravencache/internal/health"
	"ravencache/internal/origin"
)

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
	fmt.Fprintf(w, "cache\t%s of %s in %s, %s, policy %s\n",
		config.Size(s.Cache.Bytes), config.Size(s.Cache.Size), plural(s.Cache.Objects, "object"), plural(s.Cache.Titles, "title"), s.Cache.Policy)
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
			fmt.Fprintf(w, "\t%s: %s\n", printable(o.URL), describeOrigin(o))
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

func describeOrigin(o origin.Health) string {
	if o.Requests == 0 {
		return "not asked yet"
	}
	state := printable(o.State)
	if o.State == origin.StateUnknown {
		state = "not asked lately"
	}
	return fmt.Sprintf("%s, %d of %d requests failed, %.0f ms to answer", state, o.Failures, o.Requests, o.DelayMs)
}
