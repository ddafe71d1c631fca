package cluster

import (
	"slices"
	"strings"

	"ravencache/raven"
	"ravencache/segcache"
)

// view is an immutable picture of the members. Index 0 is this node, whose
// Peer is nil.
type view struct {
	peers   []*Peer
	members []raven.Member
	names   []string // "" for this node
	// reachable and reachableMembers leave out the peers that are avoided.
	reachable        []*Peer
	reachableMembers []raven.Member
}

// Home is the reachable peer that a place belongs to, or nil for this node.
func (c *Cluster) Home(place uint64) *Peer {
	if c == nil {
		return nil
	}
	v := c.view.Load()
	return v.reachable[raven.Home(place, v.reachableMembers)]
}

// homeName names a place's home among all members. An avoided one stays the home in
// the catalog, since other nodes may reach it.
func (v *view) homeName(place uint64) string { return v.names[raven.Home(place, v.members)] }

// rebuildView needs c.mu, except before Start.
func (c *Cluster) rebuildView(membersChanged bool) {
	self := memberOf(c.o.Name, c.o.Capacity)
	v := &view{
		peers: []*Peer{nil}, members: []raven.Member{self}, names: []string{""},
		reachable: []*Peer{nil}, reachableMembers: []raven.Member{self},
	}
	for _, p := range c.peers {
		v.peers = append(v.peers, p)
	}
	slices.SortFunc(v.peers[1:], func(a, b *Peer) int { return strings.Compare(a.Name, b.Name) })
	for _, p := range v.peers[1:] {
		member := memberOf(p.Name, p.Capacity)
		v.members, v.names = append(v.members, member), append(v.names, p.Name)
		if !p.Avoided() {
			v.reachable, v.reachableMembers = append(v.reachable, p), append(v.reachableMembers, member)
		}
	}
	c.view.Store(v)
	if membersChanged {
		signal(c.ledger.stale)
	}
}

func memberOf(name string, capacity int64) raven.Member {
	return raven.Member{ID: segcache.ID(name, ""), Weight: float64(capacity)}
}
