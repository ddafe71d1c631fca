package main

import (
	"context"
	"fmt"
	"time"

	"ravencache/sim"
)

// mostPeerBytes is the limit at the default price, on the traces that have limits on their cost.
const mostPeerBytes = 0.33

// costs gives origin bytes + peer_cost x peer bytes. Every price must beat one LRU on each node.
func (b *bench) costs(ctx context.Context) table {
	prices := []string{"", "0.3", "0.6", "1"}
	rows := table{{"Cost (origin share, peer share)", "One LRU on each node", "`peer_cost = 0.1`", "0.3", "0.6", "1"}}
	for _, t := range []struct {
		name, args string
		limits     []float64
	}{
		{realDemand, realDemand, []float64{0.475, 0.52, 0.565, 0.60}},
		{"steady --cache 0.0125", b.shorter("steady --cache 0.0125"), []float64{0.63, 0.68, 0.73, 0.77}},
		{"live", "live", nil},
		{"churn", "churn", nil},
	} {
		isolated := b.trace(ctx, t.args).Isolated.OriginByteRatio
		row := []string{"`" + t.name + "`", figure(isolated)}
		for i, price := range prices {
			r, limit := b.result(ctx, t.args, setup{peerCost: price}), isolated
			cell := fmt.Sprintf("**%s** (%s, %s)", figure(r.Cost), figure(r.OriginByteRatio), figure(r.PeerByteRatio))
			if t.limits != nil {
				limit = t.limits[i]
			}
			if r.Cost > limit || t.limits != nil && i == 0 && r.PeerByteRatio > mostPeerBytes {
				b.regressions = append(b.regressions, fmt.Errorf("%s at peer_cost %g: %s", t.args, r.PeerCost, cell))
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

// opening compares the first minutes of new nodes with and without radio input.
func (b *bench) opening(ctx context.Context) table {
	rows := table{{"Cost (origin share, peer share)", "Without radio", "With radio", "Change in cost"}}
	for _, args := range []string{"steady --cache 0.0125", "steady --cache 0.001"} {
		for _, o := range []sim.Opening{{Span: 10 * time.Minute}, {Span: 10 * time.Minute, Warm: 0.25}, {Span: 10 * time.Minute, Warm: 0.9}, {Span: time.Hour, Warm: 0.9}} {
			row := []string{fmt.Sprintf("`%s`, %.0f%% warmed, %.0f minutes", args, 100*o.Warm, o.Span.Minutes())}
			var costs []float64
			for _, noRadio := range []bool{true, false} {
				r := b.result(ctx, b.shorter(args), setup{noRadio: noRadio, opening: o})
				costs = append(costs, r.Cost)
				row = append(row, fmt.Sprintf("%s (%s, %s)", figure(r.Cost), figure(r.OriginByteRatio), figure(r.PeerByteRatio)))
			}
			rows = append(rows, append(row, fmt.Sprintf("%+.1f%%", 100*(costs[1]/costs[0]-1))))
		}
	}
	return rows
}
