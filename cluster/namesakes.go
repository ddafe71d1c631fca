package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"
)

const (
	// namesakeLife is how long a claim counts. A node that is kept out repeats it with each join.
	namesakeLife = 5 * rejoinEvery
	maxNamesakes = 64
)

var errNameTaken = errors.New("another live node has this node's name")

// Namesake is a node that claims the name of this node or of a member, at another address.
// Of two such nodes the one that came second serves alone.
type Namesake struct {
	Name    string
	Address string // for gossip
}

type namesakes struct {
	consulting atomic.Bool

	mu    sync.Mutex
	heard map[Namesake]time.Time
}

// Namesakes lists those that were heard of lately, and have not become members since.
func (c *Cluster) Namesakes() (all []Namesake) {
	if c == nil {
		return nil
	}
	c.namesakes.mu.Lock()
	defer c.namesakes.mu.Unlock()
	for n, at := range c.namesakes.heard {
		if p := c.Named(n.Name); time.Since(at) < namesakeLife && (p == nil || p.gossip.Addr != n.Address) {
			all = append(all, n)
		}
	}
	slices.SortFunc(all, func(a, b Namesake) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Address, b.Address)) })
	return all
}

func (c *Cluster) noteNamesake(other *memberlist.Node, known string) {
	if c.quiet.Allow("conflict " + other.Name) {
		c.log.Error("duplicate node name: two addresses claim it, and the node that came second serves alone; give each node its own name",
			zap.String("name", other.Name), zap.String("known", known), zap.String("other", other.Address()))
	}
	n := &c.namesakes
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.heard == nil {
		n.heard = map[Namesake]time.Time{}
	}
	maps.DeleteFunc(n.heard, func(_ Namesake, at time.Time) bool { return time.Since(at) > namesakeLife })
	if len(n.heard) < maxNamesakes {
		n.heard[Namesake{other.Name, other.Address()}] = time.Now()
	}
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
		if len(d.c.Peers()) == 0 {
			d.c.forgetOwnNamesakes()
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

// forgetOwnNamesakes is for a node that has been let in, since its name has become free.
func (c *Cluster) forgetOwnNamesakes() {
	c.namesakes.mu.Lock()
	defer c.namesakes.mu.Unlock()
	maps.DeleteFunc(c.namesakes.heard, func(n Namesake, _ time.Time) bool { return n.Name == c.o.Name })
}

// consult runs Options.Consult, with one node at a time.
func (c *Cluster) consult(n *memberlist.Node) {
	m, err := decodeMeta(n.Meta)
	if err != nil || c.o.Consult == nil || c.namesakes.consulting.Swap(true) {
		return
	}
	p := c.newPeer(n, m)
	p.Go(func(ctx context.Context) {
		defer c.namesakes.consulting.Store(false)
		defer p.closeIdle()
		defer p.stop()
		c.o.Consult(ctx, p)
	})
}
