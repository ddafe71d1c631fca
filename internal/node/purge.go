package node

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/api"
	"ravencache/internal/logging"
	"ravencache/internal/purge"
)

const (
	// purgeWait bounds a start's wait for the purges that it missed. Peers try a lost
	// address every 2 s.
	purgeWait      = 5 * time.Second
	maxPurgeTarget = 32 << 10
)

// Purge removes a URL, or all under a prefix, from every node.
func (n *Node) Purge(ctx context.Context, r api.PurgeRequest) (api.PurgeResult, error) {
	if (r.Prefix == "") == (r.URL == "") {
		return api.PurgeResult{}, errors.New(`give either "prefix" or "url"; the prefix "/" purges everything`)
	}
	if length := len(r.Prefix + r.URL); length > maxPurgeTarget {
		return api.PurgeResult{}, fmt.Errorf("a prefix or URL of %d bytes is past the limit of %d", length, maxPurgeTarget)
	}
	places, err := n.settings.Load().Table.Covered(strings.TrimSuffix(r.Prefix, "*")+r.URL, r.Prefix != "")
	if err != nil {
		return api.PurgeResult{}, err
	}
	var orders []purge.Order
	for _, place := range places {
		order := purge.Order{Kind: purge.Prefix, Target: place.Target}
		if r.URL != "" {
			order.Kind = purge.Exact
		}
		if place.Site != nil {
			order.Site = place.Site.Name
		}
		n.log.Info("purge", zap.String("target", logging.Redact(order.Target)), zap.Bool("exact", r.URL != ""))
		orders = append(orders, order)
	}
	outcome := n.purges.Purge(ctx, orders...)
	return api.PurgeResult{Done: outcome.Done, Pending: outcome.Pending, Unsaved: outcome.Unsaved}, nil
}

// forgetPurged drops what was learned from responses that have been purged since.
func (n *Node) forgetPurged() {
	n.proxy.Tend()
	n.library.ForgetPurged()
}

// Forget has every node stop waiting for an absent one to confirm purges.
func (n *Node) Forget(ctx context.Context, name string) (api.ForgetResult, error) {
	outcome, err := n.purges.Forget(ctx, name)
	if err == nil {
		n.log.Info("an operator has had a node forgotten", zap.String("peer", name))
	}
	return api.ForgetResult{Done: outcome.Done, Pending: outcome.Pending}, err
}

// awaitPurges keeps a start from serving what was purged while the node was down.
func (n *Node) awaitPurges() {
	if n.cluster == nil {
		return
	}
	for deadline := time.Now().Add(purgeWait); !n.purges.CaughtUp() && time.Now().Before(deadline); {
		time.Sleep(5 * time.Millisecond)
	}
	if n.purges.ExpectsPeers() && !n.purges.HeardFromPeer() {
		n.log.Warn(noPeerInReach, zap.Duration("waited", purgeWait), zap.Strings("known", n.absent()))
	}
	n.purges.SaveRoster()
}

func (n *Node) purgeDigest() uint64 { return n.purges.Digest() }

func (n *Node) comparePurges(from *cluster.Peer, digest uint64) { n.purges.Hear(from, digest) }

func (n *Node) absent() []string { return n.purges.Absent() }
