package node

import (
	"context"
	"sync"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/site"
)

// The node's methods in the peer protocol.
const (
	methodPurge  = "purge"
	methodPurges = "purges"
	methodReport = "report"
	methodWhy    = "why"
)

// mesh is what this node has heard from its peers.
type mesh struct {
	newsboard
	titleCopying

	catching sync.Map // the peers whose purges are being fetched
}

func (n *Node) formCluster(c *config.Config, sites *site.Table) (err error) {
	n.cluster, err = cluster.New(cluster.Options{
		Name: c.Name, Config: c.Cluster, Capacity: int64(c.Cache.Size), Sites: sites.Digest(), Inventory: n.store, Log: n.log,
		FreeCPU: n.freeCPU, News: n.tellNews, Hear: n.hearNews, Meet: n.meet,
	})
	if err != nil {
		return err
	}
	n.cluster.Handle(methodPurge, answerJSON(n.applyPurge))
	n.cluster.Handle(methodPurges, answerJSON(n.listPurges))
	n.cluster.Handle(methodReport, answerJSON(n.report))
	n.cluster.Handle(methodWhy, answerJSON(n.explain))
	n.handleTitleCalls()
	return nil
}

// meet takes from a new peer the purges that this node missed. Its titles
// follow in the background.
func (n *Node) meet(ctx context.Context, p *cluster.Peer) error {
	if err := n.catchUp(ctx, p); err != nil {
		return err
	}
	p.Go(func(ctx context.Context) { n.followTitles(ctx, p) })
	return nil
}
