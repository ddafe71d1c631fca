package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"ravencache/internal/config"
	"ravencache/sim"
)

type simFlags struct {
	trace, size, policy, cores string
	paper, out                 string
	sets                       []string
	asJSON, noRadio            bool
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use: "sim", Short: "Replay a trace or access logs, or run a paper's experiments", Args: cobra.NoArgs,
		Example: "  ravencache sim --trace access.log --cache-size 200GiB\n" +
			"  ravencache sim --trace trace.csv --cache-size 17GB --policy lru --set cluster.replica_share=0 --json\n" +
			"  ravencache sim --paper raven --out results",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if f.paper != "" {
				return runPaper(cmd, f.paper, f.out, f.sets)
			}
			return replay(cmd, &f)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.trace, "trace", "", "CSV trace or access log `FILE`; - is standard input")
	flags.StringVar(&f.size, "cache-size", "", "`BYTES` of each node, like 200GiB")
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
	if !strings.Contains(strings.Join(sets, " "), "cache.size=") {
		return sim.Options{}, errors.New("give each node's size, like --cache-size 200GiB")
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

func replay(cmd *cobra.Command, f *simFlags) error {
	o, err := f.options()
	if err != nil {
		return err
	}
	trace := cmd.InOrStdin()
	if f.trace != "-" {
		file, err := os.Open(f.trace)
		if err != nil {
			return err
		}
		defer file.Close()
		trace = file
	}
	if !f.asJSON {
		o.Progress = progressOn(cmd.ErrOrStderr(), "replaying")
	}
	result, err := sim.Run(cmd.Context(), trace, o)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", f.trace, err)
	case f.asJSON:
		return printJSON(cmd.OutOrStdout(), result)
	}
	return result.WriteText(cmd.OutOrStdout())
}
