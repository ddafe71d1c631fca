package node

import (
	"slices"

	"ravencache/cluster"
)

const noPeerInReach = "no peer has been in reach since the start, so this node may serve what was purged while it was down"

// Problems says what is wrong with this node, though it serves. It is empty when all is well.
// /readyz shows them without a token, so they name no address.
func (n *Node) Problems() []string {
	problems := []string{}
	if stats := n.store.Stats(); stats.DiskStalled {
		problems = append(problems, "the disk has stalled; this node serves from RAM, peers and the origin")
	} else if stats.DiskFailing {
		problems = append(problems, "the cache directory cannot be written")
	}
	if err := n.proxy.OriginTrouble(); err != nil {
		problems = append(problems, err.Error())
	}
	if !n.purges.HeardFromPeer() && (len(n.absent()) > 0 || slices.ContainsFunc(n.cluster.Peers(), (*cluster.Peer).Avoided)) {
		problems = append(problems, noPeerInReach)
	}
	for _, other := range n.cluster.Namesakes() {
		if other.Name == n.settings.Load().Name && len(n.cluster.Peers()) == 0 {
			problems = append(problems, "another node has this node's name, so this one serves alone")
			break
		}
	}
	return problems
}
