package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/api"
	"ravencache/internal/health"
	"ravencache/internal/logging"
	"ravencache/internal/pause"
	"ravencache/internal/purge"
	"ravencache/internal/wildcard"
)

const (
	// purgeWait bounds a start's wait for the purges that it missed. Peers try a lost
	// address every 2 s.
	purgeWait      = 5 * time.Second
	maxPurgeTarget = 32 << 10

	methodRemoved = "removed"
	// countWait bounds the wait for sweeps, which read the head of every object.
	countWait = 10 * time.Second
)

// Purge removes a URL, all under a prefix, or all that fits a pattern from every node.
func (n *Node) Purge(ctx context.Context, r api.PurgeRequest) (api.PurgeResult, error) {
	if (r.Prefix == "") == (r.URL == "") {
		return api.PurgeResult{}, errors.New(`give either "prefix" or "url"; the prefix "/" purges everything`)
	}
	if length := len(r.Prefix + r.URL); length > maxPurgeTarget {
		return api.PurgeResult{}, fmt.Errorf("a prefix or URL of %d bytes is past the limit of %d", length, maxPurgeTarget)
	}
	places, err := n.settings.Load().Table.Covered(withoutLoneStar(wildcard.Rooted(r.Prefix))+r.URL, r.Prefix != "")
	if err != nil {
		return api.PurgeResult{}, err
	}
	var orders []purge.Order
	for _, place := range places {
		order := purge.Order{Kind: purge.Prefix, Target: place.Target}
		if r.URL != "" {
			order.Kind = purge.Exact
		} else if start, _, isPattern := strings.Cut(place.Target, "*"); isPattern {
			order.Kind, order.Target, order.Pattern = purge.Pattern, start, place.Target
		}
		if place.Site != nil {
			order.Site = place.Site.Name
		}
		n.log.Info("purge", zap.String("target", logging.Redact(place.Target)), zap.Bool("exact", r.URL != ""))
		orders = append(orders, order)
	}
	outcome := n.purges.Purge(ctx, orders...)
	result := api.PurgeResult{Done: outcome.Done, Pending: outcome.Pending, Unsaved: outcome.Unsaved}
	if r.Count {
		result.Removed = n.countRemoved(ctx, outcome.IDs, outcome.Done)
	}
	return result, nil
}

// withoutLoneStar leaves a plain prefix of "/films/*", which every release understands.
func withoutLoneStar(pattern string) string {
	if prefix := strings.TrimRight(pattern, "*"); !wildcard.IsPattern(prefix) {
		return prefix
	}
	return pattern
}

// removal is one node's count for some orders.
type removal struct {
	Objects int64 `json:"objects"`
	Final   bool  `json:"final"`
}

func (n *Node) removedBy(orders []uint64) (r removal, _ error) {
	purges, _ := n.store.Logs()
	r.Objects, r.Final = purges.Dropped(orders)
	return r, nil
}

func (n *Node) countRemoved(ctx context.Context, orders []uint64, confirmed []string) *api.Removed {
	peers := slices.DeleteFunc(slices.Clone(n.cluster.Peers()), func(p *cluster.Peer) bool { return !slices.Contains(confirmed, p.Name) })
	for began, wait := time.Now(), 5*time.Millisecond; ; wait = min(2*wait, time.Second) {
		own, _ := n.removedBy(orders)
		removed, sweeping := &api.Removed{Objects: own.Objects}, !own.Final
		if sweeping {
			removed.Uncounted = []string{n.settings.Load().Name}
		}
		for i, theirs := range askAll[removal](ctx, peers, methodRemoved, orders) {
			if theirs != nil {
				removed.Objects, sweeping = removed.Objects+theirs.Objects, sweeping || !theirs.Final
			}
			if theirs == nil || !theirs.Final {
				removed.Uncounted = append(removed.Uncounted, peers[i].Name)
			}
		}
		if !sweeping || time.Since(began) > countWait || !pause.For(ctx, wait) {
			return removed
		}
	}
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
		n.log.Warn(health.Isolated, zap.Duration("waited", purgeWait), zap.Strings("known", n.purges.Absent()))
	}
	n.purges.SaveRoster()
}
