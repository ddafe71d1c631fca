package node

import (
	"context"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/site"
)

// The node's methods in the peer protocol.
const (
	methodReport = "report"
	methodWhy    = "why"
)

func (n *Node) formCluster(c *config.Config, sites *site.Table) (err error) {
	n.cluster, err = cluster.New(cluster.Options{
		Name: c.Name, Config: c.Cluster, Capacity: int64(c.Cache.Size), Sites: sites.Digest(), Inventory: n.store, Roles: n.policy, Log: n.log,
		FreeCPU: n.freeCPU, News: n.tellNews, Hear: n.hearNews, Meet: n.meet,
		Remembered: n.purges.Remembered, Consult: n.purges.Consult,
	})
	if err != nil {
		return err
	}
	n.purges.Attach(n.cluster)
	n.cluster.Handle(methodReport, answerJSON(n.report))
	n.cluster.Handle(methodWhy, answerJSON(n.explain))
	n.cluster.Handle(methodTail, answerJSON(n.ownTail))
	n.cluster.Handle(methodRemoved, answerJSON(n.removedBy))
	n.handleTitleCalls()
	return nil
}

// meet takes from a new peer the purges that this node missed. Its titles
// follow in the background.
func (n *Node) meet(ctx context.Context, p *cluster.Peer) error {
	if err := n.purges.Meet(ctx, p); err != nil {
		return err
	}
	p.Go(func(ctx context.Context) { n.followTitles(ctx, p) })
	return nil
}
