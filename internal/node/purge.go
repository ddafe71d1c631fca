package node

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/api"
	"ravencache/internal/logging"
	"ravencache/segcache"
)

// purgeWait bounds a start's wait for the purges that it missed.
const purgeWait = 2 * time.Second

// Purge removes a URL, or all under a prefix, from every node.
func (n *Node) Purge(ctx context.Context, r api.PurgeRequest) (api.PurgeResult, error) {
	if (r.Prefix == "") == (r.URL == "") {
		return api.PurgeResult{}, errors.New(`give either "prefix" or "url"; the prefix "/" purges everything`)
	}
	settings := n.settings.Load()
	places, err := settings.Table.Covered(strings.TrimSuffix(r.Prefix, "*")+r.URL, r.Prefix != "")
	if err != nil {
		return api.PurgeResult{}, err
	}
	var orders []segcache.Purge
	for _, place := range places {
		order := segcache.Purge{ID: rand.Uint64() | 1, Issued: time.Now(), Target: place.Target, Exact: r.URL != ""}
		if place.Site != nil {
			order.Site = place.Site.Name
		}
		_, _ = n.applyPurge(order)
		orders = append(orders, order)
	}
	result := api.PurgeResult{Done: []string{settings.Name}, Pending: []string{}}
	confirmed := n.cluster.Peers()
	for _, order := range orders {
		asked := confirmed
		confirmed = nil
		for i, answer := range askAll[struct{}](ctx, asked, methodPurge, order) {
			if answer != nil {
				confirmed = append(confirmed, asked[i])
			} else {
				result.Pending = append(result.Pending, asked[i].Name)
			}
		}
	}
	for _, peer := range confirmed {
		result.Done = append(result.Done, peer.Name)
	}
	return result, nil
}

func (n *Node) applyPurge(order segcache.Purge) (struct{}, error) {
	n.log.Info("purge", zap.String("target", logging.Redact(order.Target)), zap.Bool("exact", order.Exact))
	if err := n.store.Purge(order); err != nil {
		n.log.Error("a purge holds for now, but could not be saved for the next start", zap.Error(err))
	}
	n.proxy.Tend()
	return struct{}{}, nil
}

func (n *Node) listPurges(struct{}) (segcache.PurgeLog, error) { return n.store.Purges(), nil }

func (n *Node) catchUp(ctx context.Context, p *cluster.Peer) error {
	log, err := askJSON[segcache.PurgeLog](ctx, p, methodPurges, struct{}{})
	if err == nil {
		_ = n.store.CatchUp(log) // it holds even if the disk fails, which the store reports
		n.proxy.Tend()
	}
	return err
}

// awaitPurges waits until some peer has said what was purged, if there is any peer.
func (n *Node) awaitPurges() {
	for time.Since(n.began) < purgeWait && len(n.cluster.Peers()) > 0 && !slices.ContainsFunc(n.cluster.Peers(), (*cluster.Peer).Met) {
		time.Sleep(5 * time.Millisecond)
	}
}

func (n *Node) purgeDigest() uint64 { return n.store.PurgeDigest() }

// comparePurges catches up with a peer whose pulse shows other purges.
func (n *Node) comparePurges(from *cluster.Peer, digest uint64) {
	if digest == n.purgeDigest() {
		return
	}
	from.Go(func(ctx context.Context) {
		if _, busy := n.mesh.catching.LoadOrStore(from, true); !busy {
			defer n.mesh.catching.Delete(from)
			_ = n.catchUp(ctx, from)
		}
	})
}
