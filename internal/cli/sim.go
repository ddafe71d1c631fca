package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"ravencache/internal/config"
	"ravencache/sim"
)

type simFlags struct {
	traces, manifests   []string
	size, policy, cores string
	nodes               int
	paper, out          string
	sets                []string
	asJSON, noRadio     bool
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use: "sim", Short: "See what a cluster would save on your logs, or run a paper's experiments",
		Long: "Replay access logs of nginx, Apache, Varnish, Squid, CloudFront or ravencache, or CSV traces, plain or gzipped.\n" +
			"It ends with the bytes of a cluster beside those of an LRU cache on each node, at several sizes.",
		Example: "  ravencache sim --trace /var/log/nginx/access.log* --nodes 4\n" +
			"  ravencache sim --trace edge-1.log --trace edge-2.log --manifest saved/ --cache-size 200GiB\n" +
			"  ravencache sim --trace trace.csv --cache-size 17GB --policy lru --set cluster.replica_share=0 --json\n" +
			"  ravencache sim --paper raven --out results",
		RunE: func(cmd *cobra.Command, more []string) error {
			if f.paper != "" {
				if err := cobra.NoArgs(cmd, more); err != nil {
					return err
				}
				return runPaper(cmd, f.paper, f.out, f.sets)
			}
			f.traces = append(f.traces, more...) // what a shell makes of --trace *.log
			return replay(cmd, &f)
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.traces, "trace", nil, "access log or CSV trace `FILE`; may be repeated; - is standard input")
	flags.StringArrayVar(&f.manifests, "manifest", nil, "a manifest's `FILE`, or a directory of them, for what the URLs do not show; may be repeated")
	flags.IntVar(&f.nodes, "nodes", 0, "spread other servers' clients over `N` nodes (default: a node for each server)")
	flags.StringVar(&f.size, "cache-size", "", "`BYTES` of each node, like 200GiB (default: a tenth of the content, over all nodes)")
	flags.StringVar(&f.policy, "policy", "", "`NAME`: raven (the default), swp, lru or highest")
	flags.StringVar(&f.cores, "cpu-budget", "", "`CORES` of each node for transrating (default 0)")
	flags.BoolVar(&f.noRadio, "no-radio", false, "withhold the trace's radio throughput from the policy")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON")
	flags.StringVar(&f.paper, "paper", "", "`NAME`: raven, edge-dash, jccp, swp or two-phase")
	flags.StringVar(&f.out, "out", "", "`DIR` for a paper's tables and charts")
	flags.StringArrayVar(&f.sets, "set", nil, "set a configuration key or a paper's parameter, as `KEY=VALUE`")
	cmd.MarkFlagsOneRequired("trace", "paper")
	cmd.MarkFlagsMutuallyExclusive("trace", "paper")
	cmd.MarkFlagsRequiredTogether("paper", "out")
	return cmd
}

func (f *simFlags) options() (sim.Options, error) {
	// The budget does not depend on this machine, so that a result can be repeated.
	sets := append([]string{"transrate.cpu_budget=0"}, f.sets...)
	for key, value := range map[string]string{"cache.size": f.size, "cache.policy": f.policy, "transrate.cpu_budget": f.cores} {
		if value != "" {
			sets = append(sets, key+"="+value)
		}
	}
	c, err := config.Load(config.Sources{Sets: sets, Offline: true})
	if err != nil {
		return sim.Options{}, err
	}
	o := sim.Options{Cache: c.Policy(int64(c.Cache.Size)), CPUBudget: c.Transrate.CPUBudget, NoRadio: f.noRadio}
	if c.Cache.PopularityFile != "" {
		o.Popularity, err = config.ReadPopularity(c.Cache.PopularityFile)
	}
	return o, err
}

func (f *simFlags) hasSize() bool {
	return f.size != "" || slices.ContainsFunc(f.sets, func(set string) bool { return strings.HasPrefix(strings.TrimSpace(set), "cache.size") })
}

func (f *simFlags) progress(cmd *cobra.Command, what string) func(done, total int64) {
	if f.asJSON {
		return func(int64, int64) {}
	}
	return progressOn(cmd.ErrOrStderr(), what)
}

func (f *simFlags) load(cmd *cobra.Command) (*sim.Trace, error) {
	all := &traceFiles{progress: f.progress(cmd, "reading")}
	for _, path := range f.traces {
		if err := all.addTrace(path, cmd.InOrStdin()); err != nil {
			return nil, err
		}
	}
	for _, path := range f.manifests {
		if err := all.addManifests(path); err != nil {
			return nil, err
		}
	}
	return sim.Load(cmd.Context(), all.files, f.nodes)
}

// simReport is what --json prints. Scripts sweep sizes themselves, so it has a comparison only where no size was given.
type simReport struct {
	sim.Result
	Input      sim.Reading    `json:"input"`
	Comparison sim.Comparison `json:"comparison,omitempty"`
}

func replay(cmd *cobra.Command, f *simFlags) error {
	o, err := f.options()
	if err != nil {
		return err
	}
	trace, err := f.load(cmd)
	if err != nil {
		return err
	}
	if !f.hasSize() {
		o.Cache.Capacity = trace.LikelySize()
	}
	o.Progress = f.progress(cmd, "replaying")
	report, out := simReport{Input: trace.Reading}, cmd.OutOrStdout()
	if sizes := sim.SizesAround(o.Cache.Capacity); f.asJSON && f.hasSize() {
		report.Result, err = trace.Replay(cmd.Context(), o)
	} else if report.Comparison, err = trace.Compare(cmd.Context(), o, sizes); err == nil {
		report.Result = report.Comparison[slices.Index(sizes, o.Cache.Capacity)].Cluster
	}
	switch {
	case err != nil:
		return err
	case f.asJSON:
		return printJSON(out, report)
	}
	for _, write := range []func(io.Writer) error{report.Input.WriteText, report.WriteText, report.Comparison.WriteText} {
		if err := write(out); err != nil {
			return err
		}
		fmt.Fprintln(out)
	}
	return nil
}
