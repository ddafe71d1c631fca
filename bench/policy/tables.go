package main

import (
	"context"
	"fmt"

	"ravencache/raven"
)

const cores = 8

func scenarios() []string { return []string{"steady", "churn", "live", "shift"} }

func figure(f float64) string { return fmt.Sprintf("%.3f", f) }

func across(name string, cell func(scenario string) string) []string {
	row := []string{name}
	for _, s := range scenarios() {
		row = append(row, cell(s))
	}
	return row
}

func heading(name string) []string { return across(name, func(s string) string { return s }) }

// shorter returns mktrace's arguments for one of the shorter traces.
func (b *bench) shorter(args string) string { return fmt.Sprint(args, " --visits ", b.visits) }

// references sets the policy between the pooled LRU and the cache that knows the future.
func (b *bench) references(ctx context.Context) table {
	limits := map[string][2]float64{"steady": {0.80, 0.67}, "churn": {0.90, 0.88}, "live": {0.90, 0.87}, "shift": {0.82, 0.75}}
	limited := func(s setup, i int) func(string) string {
		return func(args string) string { return b.within(ctx, args, s, 0, limits[args][i]) }
	}
	return table{
		heading("Origin bytes"),
		across("Origin share of the pooled LRU", func(s string) string { return figure(b.trace(ctx, s).Pooled.OriginByteRatio) }),
		across("One LRU on each node", func(s string) string {
			t := b.trace(ctx, s)
			return figure(t.Isolated.OriginByteRatio / t.Pooled.OriginByteRatio)
		}),
		across("`raven`, no transrating", limited(setup{}, 0)),
		across("`raven`, 8 cores a node", limited(setup{cores: cores}, 1)),
		across("Belady, no transrating", func(s string) string {
			t := b.trace(ctx, s)
			return figure(t.Belady.OriginByteRatio / t.Pooled.OriginByteRatio)
		}),
	}
}

func (b *bench) variations(ctx context.Context) table {
	rows := table{{"Trace", "Origin share of the pooled LRU", "`raven`", "Best general policy", "Belady"}}
	for _, args := range []string{
		"steady --seed 2", "steady --zipf 0.5", "steady --zipf 1.2", "steady --cache 0.01", "steady --cache 0.2",
		"steady --zipf 1.2 --cache 0.07", "steady --churn 1",
		"churn --churn 0.2", "churn --zipf 0.5 --cache 0.01", "churn --churn 1 --zipf 1.2 --cache 0.07",
		"live --seed 3 --cache 0.01", "shift --seed 4 --cache 0.12",
	} {
		name, args := "`"+args+"`", b.shorter(args)
		t := b.trace(ctx, args)
		_, best := t.bestGeneral()
		rows = append(rows, []string{
			name, figure(t.Pooled.OriginByteRatio),
			b.within(ctx, args, setup{}, 0, 1.02),
			figure(best / t.Pooled.OriginByteRatio), figure(t.Belady.OriginByteRatio / t.Pooled.OriginByteRatio),
		})
	}
	return rows
}

func (b *bench) row(ctx context.Context, name string, s setup) []string {
	return across(name, func(args string) string { return figure(b.multiple(ctx, args, s)) })
}

func (b *bench) policies(ctx context.Context) table {
	return table{
		heading("Origin bytes"),
		across("`lru`, no replicas, no transrating", func(args string) string {
			return b.within(ctx, args, setup{policy: raven.LRU, noReplicas: true}, 0.97, 1.03)
		}),
		b.row(ctx, "`lru`, 8 cores", setup{policy: raven.LRU, cores: cores}),
		b.row(ctx, "`swp`, 8 cores", setup{policy: raven.SWP, cores: cores}),
		b.row(ctx, "`highest`, 8 cores", setup{policy: raven.Highest, cores: cores}),
	}
}

func (b *bench) ablations(ctx context.Context) table {
	all := setup{cores: cores}
	change := func(name string, s setup) []string {
		return across(name, func(args string) string {
			return fmt.Sprintf("%+.1f%%", 100*(b.multiple(ctx, args, s)/b.multiple(ctx, args, all)-1))
		})
	}
	noReplicas := setup{cores: cores, noReplicas: true}
	return table{
		heading("Change in origin bytes"),
		change("No transrating", setup{}),
		change("No position factor", setup{cores: cores, noPosition: true}),
		change("No radio input", setup{cores: cores, noRadio: true}),
		change("No replicas", noReplicas),
		across("No replicas: change in bytes between nodes", func(args string) string {
			return fmt.Sprintf("%+.1f%%", 100*(b.result(ctx, args, noReplicas).PeerByteRatio/b.result(ctx, args, all).PeerByteRatio-1))
		}),
	}
}
