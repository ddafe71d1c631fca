package cluster

import (
	"errors"
	"io"
	"slices"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ravencache/internal/wire"
	"ravencache/segcache"
)

const (
	// maxHoldings bounds what is kept of one peer's ledger, at 8 bytes each.
	maxHoldings = 16 << 20
	// callOverhead is about what TLS, TCP and framing add to a catalog pull.
	callOverhead = 350
	hintLife     = 15 * time.Second
	maxHints     = 4096
)

// catalog is what a node knows of the objects that lie away from their homes.
type catalog struct {
	ledger ledger
	hints  *hints
}

func (c *Cluster) initCatalog() {
	c.hints = newHints()
	c.ledger.init()
	c.Handle(methodCatalog, c.ledger.serve)
}

func (c *Cluster) startCatalog() {
	c.o.Inventory.Watch(func(o segcache.Placed, present bool) { c.ledger.note(o, present, c.view.Load()) })
	c.workers.Go(c.keepLedger)
}

func (c *Cluster) catalogEntries() (entries int) {
	for _, p := range c.Peers() {
		entries += len(p.holdings.Load().prints)
	}
	return entries
}

// holdings is an immutable copy of a peer's ledger.
type holdings struct {
	version version
	prints  []int64 // sorted
}

// update is a page of changes to a ledger, or of the whole of it.
type update struct {
	version        version
	whole          bool
	added, removed []int64 // sorted, so that they travel as small differences
}

func (u update) encode() []byte {
	var w wire.Writer
	u.version.encode(&w)
	w.Flags(u.whole)
	for _, list := range [][]int64{u.added, u.removed} {
		w.Int(int64(len(list)))
		last := int64(0)
		for _, mark := range list {
			w.Int(mark - last)
			last = mark
		}
	}
	return w
}

// decodePage adds one message to u.
func (u *update) decodePage(data []byte) error {
	r := wire.NewReader(data)
	u.version = decodeVersion(r)
	r.Flags(&u.whole)
	for _, list := range []*[]int64{&u.added, &u.removed} {
		last := int64(0)
		for range r.Count() {
			if last += r.Int(); len(*list) < maxHoldings {
				*list = append(*list, last)
			}
		}
		if !slices.IsSorted(*list) {
			return wire.ErrMalformed
		}
	}
	return r.Err()
}

func (h *holdings) apply(u update) *holdings {
	old := h.prints
	if u.whole {
		old = nil
	}
	merged := make([]int64, 0, len(old)+len(u.added))
	for _, mark := range old {
		for len(u.added) > 0 && u.added[0] <= mark {
			merged, u.added = append(merged, u.added[0]), u.added[1:]
		}
		for len(u.removed) > 0 && u.removed[0] < mark {
			u.removed = u.removed[1:]
		}
		if len(u.removed) == 0 || u.removed[0] != mark {
			merged = append(merged, mark)
		}
	}
	merged = slices.Compact(append(merged, u.added...))
	return &holdings{u.version, merged[:min(len(merged), maxHoldings)]}
}

// pullCatalog fetches what has changed. If that fails, the next pulse shows
// that this node is still behind.
func (p *Peer) pullCatalog() {
	had := p.holdings.Load()
	var request wire.Writer
	had.version.encode(&request)
	s, err := p.Call(p.ctx, methodCatalog, request)
	if err != nil {
		return
	}
	defer s.Close()
	p.c.gossipBytes.Add(callOverhead)
	var u update
	for {
		page, err := s.Message()
		if errors.Is(err, io.EOF) {
			p.holdings.Store(had.apply(u))
			return
		}
		if p.c.gossipBytes.Add(uint64(len(page))); err != nil || u.decodePage(page) != nil {
			return
		}
	}
}

// Holding is a peer that is thought to have an object away from its home.
type Holding struct {
	Peer *Peer
	Made bool // edge-made
}

// Holders lists the reachable peers that have an object away from its home.
// It is a hint: the object may be gone.
func (c *Cluster) Holders(id uint64) (found []Holding) {
	if c == nil {
		return nil
	}
	mark := fingerprint(id, false)
	for _, p := range c.view.Load().reachable[1:] {
		prints := p.holdings.Load().prints
		if i, _ := slices.BinarySearch(prints, mark); i < len(prints) && prints[i]&^1 == mark {
			found = append(found, Holding{p, prints[i]&1 == 1})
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
		c.hints.Add(id, hint{p, time.Now().Add(hintLife)})
	}
}

type hint struct {
	peer  *Peer
	until time.Time
}

type hints = lru.Cache[uint64, hint]

func newHints() *hints {
	h, _ := lru.New[uint64, hint](maxHints)
	return h
}
