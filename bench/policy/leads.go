package main

import (
	"context"
	"fmt"
)

// hardCase is a workload on which a general policy does well.
type hardCase struct {
	args      string
	cache     float64 // each node's share of the library
	leastLead float64
}

func hardCases() []hardCase {
	return []hardCase{
		{"steady --highlights 5", 0.003, 0.01},
		{"steady --reshuffle 6", 0.0125, 0.03},
		{"live --restart 0.3", 0.00625, 0.03},
	}
}

func (h hardCase) sized(factor float64) string {
	return fmt.Sprint(h.args, " --cache ", h.cache*factor)
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// lead returns the share of the best general policy's origin bytes that a setup saves.
func (b *bench) lead(ctx context.Context, args string, s setup) float64 {
	_, best := b.trace(ctx, args).bestGeneral()
	return 1 - b.result(ctx, args, s).OriginByteRatio/best
}

// atLeast formats a lead, and records a regression if it is too small.
func (b *bench) atLeast(args string, lead, least float64) string {
	if lead < least {
		b.regressions = append(b.regressions, fmt.Errorf("%s: a lead of %s is less than %s", args, percent(lead), percent(least)))
	}
	return percent(lead)
}

func (b *bench) leads(ctx context.Context) table {
	rows := table{{"Trace", "Best general policy, and its origin share", "Lead at `peer_cost = 0`", "Lead at the default", "Lead at the default, with 8 cores a node"}}
	pooled := setup{peerCost: "0"}
	add := func(name, args, whenPooled string) {
		policy, best := b.trace(ctx, args).bestGeneral()
		rows = append(rows, []string{
			"`" + name + "`", policy + ", " + figure(best), whenPooled,
			percent(b.lead(ctx, args, setup{})), percent(b.lead(ctx, args, setup{cores: cores})),
		})
	}
	for _, args := range append(scenarios(), realDemand) {
		add(args, args, percent(b.lead(ctx, args, pooled)))
	}
	for _, h := range hardCases() {
		args := b.shorter(h.sized(1))
		add(h.sized(1), args, b.atLeast(args, b.lead(ctx, args, pooled), h.leastLead))
	}
	return rows
}

// unseen repeats the hard cases with seeds and sizes that no default was chosen on.
func (b *bench) unseen(ctx context.Context) table {
	rows := table{{"Lead at `peer_cost = 0`", "Seed 5", "Seed 6", "Seed 7", "Seed 8, half the cache", "Seed 9, twice the cache"}}
	for _, h := range hardCases() {
		row := []string{"`" + h.args + "`"}
		for i, factor := range []float64{1, 1, 1, 0.5, 2} {
			args := b.shorter(fmt.Sprint(h.sized(factor), " --seed ", 5+i))
			row = append(row, percent(b.lead(ctx, args, setup{peerCost: "0"})))
		}
		rows = append(rows, row)
	}
	return rows
}

// plain hides the ladders, which leaves the policy what a general one knows.
func (b *bench) plain(ctx context.Context) table {
	const leastLead = -0.01
	rows := table{{"Without ladders", "Lead over S3-FIFO", "Lead over the best general policy"}}
	add := func(name, args string) {
		s := setup{noLadders: true, peerCost: "0"}
		overS3FIFO := 1 - b.result(ctx, args, s).OriginByteRatio/b.trace(ctx, args).S3FIFO.OriginByteRatio
		rows = append(rows, []string{"`" + name + "`", b.atLeast(args, overS3FIFO, leastLead), percent(b.lead(ctx, args, s))})
	}
	for _, args := range append(scenarios(), realDemand) {
		add(args, args)
	}
	for _, h := range hardCases() {
		add(h.args, b.shorter(h.sized(1)))
	}
	return rows
}
