package cluster

import (
	"errors"
	"io"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ravencache/internal/wire"
	"ravencache/segcache"
)

const (
	// callOverhead is about what TLS, TCP and framing add to a call.
	callOverhead = 350
	hintLife     = 15 * time.Second
	maxHints     = 4096
)

// Nowhere is the place of an object that has no home, and stays out of the catalog.
const Nowhere = 0

// catalog is how a home learns who holds its objects: each node keeps a ledger of
// what it has, and each home pulls its own part of those into its directory.
type catalog struct {
	ledger    ledger
	directory directory
	hints     *lru.Cache[uint64, hint]
}

func (c *Cluster) initCatalog() {
	c.hints, _ = lru.New[uint64, hint](maxHints)
	c.directory.init()
	c.ledger.init(c.directory.setOwn)
	c.Handle(methodCatalog, c.ledger.serve)
	c.Handle(methodRoles, c.serveRoles)
}

func (c *Cluster) startCatalog() {
	c.o.Inventory.Watch(func(o segcache.Placed, present bool) {
		if present && o.Place != Nowhere {
			c.ledger.add(o.ID, c.kindOf(o), c.view.Load().homeName(o.Place))
		} else {
			c.ledger.remove(o.ID)
		}
	})
	c.workers.Go(c.keepLedger)
	c.workers.Go(c.keepRoles)
}

// pullCatalog fetches what has changed. If that fails, the next pulse shows
// that this node is still behind.
func (p *Peer) pullCatalog() {
	const withRoles = true
	var request wire.Writer
	p.c.directory.versionOf(p.Name).encode(&request)
	request.Flags(withRoles)
	s, err := p.Call(p.ctx, methodCatalog, request)
	if err != nil {
		return
	}
	defer s.Close()
	p.c.gossipBytes.Add(callOverhead)
	var u update
	for {
		page, err := s.Message()
		if errors.Is(err, io.EOF) && p.ctx.Err() == nil {
			p.c.directory.apply(p.Name, u)
		}
		if p.c.gossipBytes.Add(uint64(len(page))); err != nil || u.decodePage(page) != nil {
			return
		}
	}
}

// Holding is a peer that is thought to have an object.
type Holding struct {
	Peer *Peer
	Made bool // edge-made
}

// Holders lists the reachable peers that have an object whose home this node is.
// It is a hint: the object may be gone.
func (c *Cluster) Holders(id uint64) (found []Holding) {
	if c == nil {
		return nil
	}
	for _, held := range c.directory.copies(fingerprintOf(id)) {
		if p := c.Named(held.name); p != nil && !p.Avoided() {
			found = append(found, Holding{p, held.kind&isMade != 0})
		}
	}
	if h, ok := c.hints.Peek(id); ok && found == nil && time.Now().Before(h.until) && !h.peer.Avoided() {
		found = []Holding{{h.peer, true}}
	}
	return found
}

// Expect notes that a peer was told to make an object, which the catalog will
// show only later.
func (c *Cluster) Expect(id uint64, maker string) {
	if p := c.Named(maker); p != nil {
		c.hints.Add(id, hint{p, time.Now().Add(hintLife + c.PulseInterval())})
	}
}

type hint struct {
	peer  *Peer
	until time.Time
}
