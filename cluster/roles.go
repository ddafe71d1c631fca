package cluster

import (
	"context"
	"slices"

	"ravencache/internal/pause"
	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/segcache"
)

// Of an object's copies exactly one should be the main copy. Nodes mostly get that
// right by themselves: what they fetch is the main copy, and what a peer sends is a
// replica. The home mends the rest, after an eviction, a death or a partition.

const (
	methodRoles = "roles"
	// maxOrders bounds what one round tells all nodes together.
	maxOrders = 4096
)

// Roles is the node's policy, which values a main copy and a replica differently.
// *raven.Cache is one.
type Roles interface {
	Get(id uint64) (raven.Item, bool)
	SetReplica(id uint64, replica bool) (resident bool)
}

func (c *Cluster) kindOf(o segcache.Placed) (k kind) {
	if o.Made {
		k |= isMade
	}
	if c.o.Roles != nil {
		if it, _ := c.o.Roles.Get(o.ID); it.Replica {
			k |= isReplica
		}
	}
	return k
}

// orders are the marks that nodes' copies should have, by node.
type orders map[string][]mark

// wrongRoles looks at the shards that have changed. One that needs an order is looked
// at again, until the holders' ledgers show that they have obeyed.
func (d *directory) wrongRoles(self string) orders {
	all, count := orders{}, 0
	for i := 0; i < len(d.shards) && count < maxOrders; i++ {
		d.mu.Lock()
		if s := &d.shards[i]; s.changed {
			before := count
			for rest := s.entries; len(rest) > 0; {
				n := 1
				for n < len(rest) && rest[n].fingerprint() == rest[0].fingerprint() {
					n++
				}
				count += d.settle(rest[:n], self, all)
				rest = rest[n:]
			}
			s.changed = count > before
		}
		d.mu.Unlock()
	}
	return all
}

// settle adds the orders that leave exactly one main copy of an object, and counts them.
// Every home chooses the same copy, so two nodes that both take themselves for the home
// cannot demote each other's choice and leave none.
func (d *directory) settle(copies []entry, self string, all orders) (count int) {
	if len(copies) == 1 && copies[0].kind()&isReplica == 0 {
		return 0
	}
	// rank prefers what is the main copy already, and then what the origin sent.
	rank := func(e entry) uint64 {
		name := d.holders[e.holder()].name
		if name == "" {
			name = self
		}
		k := uint64(e.kind()&isReplica)<<63 | uint64(e.kind()&isMade)<<61
		return k | raven.Place(segcache.ID(name, ""), int64(e.fingerprint()))>>2
	}
	copies = slices.DeleteFunc(slices.Clone(copies), func(e entry) bool { return !d.holders[e.holder()].hasRoles })
	var main entry
	for i, e := range copies {
		if i == 0 || rank(e) < rank(main) {
			main = e
		}
	}
	for _, e := range copies {
		if wrong := (e == main) == (e.kind()&isReplica != 0); wrong {
			name := d.holders[e.holder()].name
			all[name] = append(all[name], e.fingerprint().as(e.kind()^isReplica))
			count++
		}
	}
	return count
}

func (c *Cluster) keepRoles() {
	// Two pulses give every holder's last change time to arrive.
	for pause.For(c.ctx, 2*c.PulseInterval()) {
		for name, marks := range c.directory.wrongRoles(c.o.Name) {
			if name == "" {
				c.ledger.obey(marks, c.o.Roles)
			} else if p := c.Named(name); p != nil && !p.Avoided() {
				var w wire.Writer
				encodeMarks(&w, marks, 0)
				c.gossipBytes.Add(callOverhead + uint64(len(w)))
				_, _ = p.Ask(c.ctx, methodRoles, w) // a lost order is given again
			}
		}
	}
}

func (c *Cluster) serveRoles(_ context.Context, call *Call) error {
	r := wire.NewReader(call.Request)
	marks, ok := decodeMarks(r, nil, 0)
	if !ok || r.Err() != nil {
		return wire.ErrMalformed
	}
	c.ledger.obey(marks, c.o.Roles)
	return nil
}

func (l *ledger) obey(marks []mark, policy Roles) {
	for _, m := range marks {
		l.mu.Lock()
		if o, ok := l.listed[m.fingerprint()]; ok && (policy == nil || policy.SetReplica(o.id, m.kind()&isReplica != 0)) {
			o.kind = o.kind&^isReplica | m.kind()&isReplica
			l.list(o)
		}
		l.mu.Unlock()
	}
}
