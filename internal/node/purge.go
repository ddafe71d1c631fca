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
	"ravencache/internal/site"
	"ravencache/segcache"
)

// purgeWait bounds a start's wait for the purges that it missed.
const purgeWait = 2 * time.Second

// Purge removes a URL, or all under a prefix, from every node.
func (n *Node) Purge(ctx context.Context, r api.PurgeRequest) (api.PurgeResult, error) {
	if (r.Prefix == "") == (r.URL == "") {
		return api.PurgeResult{}, errors.New(`give either "prefix" or "url"; the prefix "/" purges everything`)
	}
	s, target, err := n.proxy.Locate(r.Prefix + r.URL)
	if err != nil {
		return api.PurgeResult{}, err
	}
	settings := n.settings.Load()
	order := segcache.Purge{ID: rand.Uint64() | 1, Issued: time.Now(), Exact: r.URL != ""}
	if s != nil {
		order.Site = s.Name
	} else {
		s = settings.Table.Sites()[0]
	}
	_, order.Target = site.SplitKey(settings.Table.Key(s, site.WithoutCMCD(site.Escape(strings.TrimSuffix(target, "*")))))
	_, _ = n.applyPurge(order)
	result := api.PurgeResult{Done: []string{settings.Name}, Pending: []string{}}
	peers := n.cluster.Peers()
	for i, answer := range askAll[struct{}](ctx, peers, methodPurge, order) {
		if answer != nil {
			result.Done = append(result.Done, peers[i].Name)
		} else {
			result.Pending = append(result.Pending, peers[i].Name)
		}
	}
	return result, nil
}

func (n *Node) applyPurge(order segcache.Purge) (struct{}, error) {
	n.log.Info("purge", zap.String("target", logging.Redact(order.Target)), zap.Bool("exact", order.Exact))
	if err := n.store.Purge(order); err != nil {
		n.log.Error("a purge holds for now, but could not be saved for the next start", zap.Error(err))
	}
	return struct{}{}, nil
}

func (n *Node) listPurges(struct{}) (segcache.PurgeLog, error) { return n.store.Purges(), nil }

func (n *Node) catchUp(ctx context.Context, p *cluster.Peer) error {
	log, err := askJSON[segcache.PurgeLog](ctx, p, methodPurges, struct{}{})
	if err == nil {
		_ = n.store.CatchUp(log) // it holds even if the disk fails, which the store reports
	}
	return err
}

// awaitPurges waits until some peer has said what was purged, if there is any peer.
func (n *Node) awaitPurges() {
	for time.Since(n.began) < purgeWait && len(n.cluster.Peers()) > 0 && !slices.ContainsFunc(n.cluster.Peers(), (*cluster.Peer).Met) {
		time.Sleep(5 * time.Millisecond)
	}
}
