package edge

// LRU is one node's storage under least-recently-used replacement.
type LRU struct {
	Holdings
	rungs      []Rung
	free, size int64
	// A ring threaded through all objects of the library; the last entry is its head. Sweeps make
	// millions of moves, and this makes them without hashing or allocating.
	links []struct{ newer, older int32 }
}

func newLRU(l Library, capacity int64) *LRU {
	c := &LRU{Holdings: make(Holdings, l.Slots()), rungs: l.Rungs, free: capacity, size: capacity}
	head := int32(l.Slots() * len(l.Rungs))
	c.links = make([]struct{ newer, older int32 }, head+1)
	c.links[head].newer, c.links[head].older = head, head
	return c
}

// Use makes an object the most recent, storing it first if need be.
func (c *LRU) Use(slot, rung int) {
	head, id, bytes := int32(len(c.links)-1), int32(slot*len(c.rungs)+rung), c.rungs[rung].Bytes
	if bytes > c.size {
		return
	}
	if c.Has(slot, rung) {
		c.drop(id)
	}
	for c.free < bytes {
		c.drop(c.links[head].newer)
	}
	newest := c.links[head].older
	c.links[id].older, c.links[id].newer = newest, head
	c.links[newest].newer, c.links[head].older = id, id
	c.Add(slot, rung)
	c.free -= bytes
}

func (c *LRU) drop(id int32) {
	link := c.links[id]
	c.links[link.newer].older, c.links[link.older].newer = link.older, link.newer
	rung := int(id) % len(c.rungs)
	c.Remove(int(id)/len(c.rungs), rung)
	c.free += c.rungs[rung].Bytes
}

// NewLRUs returns storage of that capacity for every node.
func NewLRUs(s Setup, capacity int64) []*LRU {
	caches := make([]*LRU, s.Nodes)
	for i := range caches {
		caches[i] = newLRU(s.Library, capacity)
	}
	return caches
}
