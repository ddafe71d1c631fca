package cluster

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"
)

var errNameTaken = errors.New("another live node has this node's name")

// Namesake is a node that claims the name of this node or of a member, at another address.
// Of two such nodes the one that came second serves alone.
type Namesake struct {
	Name    string
	Address string // for gossip
}

// Namesakes lists those that were heard of lately, and have not become members since.
func (c *Cluster) Namesakes() []Namesake {
	if c == nil {
		return nil
	}
	all := c.namesakes.sorted(func(a, b Namesake) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Address, b.Address))
	})
	return slices.DeleteFunc(all, func(n Namesake) bool {
		p := c.Named(n.Name)
		return p != nil && p.gossip.Addr == n.Address
	})
}

func (c *Cluster) noteNamesake(other *memberlist.Node, known string) {
	if c.quiet.Allow("conflict " + other.Name) {
		c.log.Error("duplicate node name: two addresses claim it, and the node that came second serves alone; give each node its own name",
			zap.String("name", other.Name), zap.String("known", known), zap.String("other", other.Address()))
	}
	c.namesakes.add(Namesake{other.Name, other.Address()})
}

func (d delegate) NotifyConflict(existing, other *memberlist.Node) {
	d.c.noteNamesake(other, existing.Address())
}

// NotifyMerge refuses to join nodes that know this node's name at another address. That may
// be an earlier run of this very node, which they will soon find dead; the join is repeated.
func (d delegate) NotifyMerge(theirs []*memberlist.Node) error {
	if d.c.list.Load() == nil {
		return errors.New("this node is still starting")
	}
	own := d.c.gossipAddress
	alive := slices.DeleteFunc(slices.Clone(theirs), func(n *memberlist.Node) bool {
		return n.State == memberlist.StateDead || n.State == memberlist.StateLeft || n.Address() == own
	})
	i := slices.IndexFunc(alive, func(n *memberlist.Node) bool { return n.Name == d.c.o.Name })
	if i < 0 {
		if len(d.c.Peers()) == 0 { // it is being let in, so its name has become free
			d.c.namesakes.removeFunc(func(n Namesake) bool { return n.Name == d.c.o.Name })
		}
		return nil
	}
	d.c.noteNamesake(alive[i], own)
	if len(alive) > 1 {
		alive = slices.Delete(alive, i, i+1) // it may be the dead run
	}
	if len(d.c.Peers()) == 0 {
		d.c.consult(alive[rand.IntN(len(alive))])
	}
	return errNameTaken
}

// consult runs Options.Consult, with one node at a time.
func (c *Cluster) consult(n *memberlist.Node) {
	m, err := decodeMeta(n.Meta)
	if err != nil || c.o.Consult == nil || c.consulting.Swap(true) {
		return
	}
	p := c.newPeer(n, m)
	p.Go(func(ctx context.Context) {
		defer c.consulting.Store(false)
		defer p.closeIdle()
		defer p.stop()
		c.o.Consult(ctx, p)
	})
}
