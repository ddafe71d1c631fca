package edge

// JCCP is Algorithm 1 of the JCCP paper. Without its peers it is CachePro, without its CPU it is CoCache,
// and without either it is store-and-forward.
type JCCP struct {
	Caches []*LRU
	setup  Setup
	cpu    *Processors
	peers  bool
}

// NewJCCP returns the online algorithm with empty caches.
func NewJCCP(s Setup) *JCCP { return &JCCP{NewLRUs(s, s.Capacity), s, NewProcessors(s), true} }

// NewCachePro returns nodes that transcode but do not collaborate.
func NewCachePro(s Setup) *JCCP {
	j := NewJCCP(s)
	j.peers = false
	return j
}

// NewCoCache returns nodes that collaborate but do not transcode.
func NewCoCache(s Setup) *JCCP {
	s.CPU = 0
	return NewJCCP(s)
}

// NewStoreAndForward returns nodes that do neither.
func NewStoreAndForward(s Setup) *JCCP {
	s.CPU = 0
	return NewCachePro(s)
}

// Serve routes a request, and leaves the rung asked for in the cache of the viewer's node.
func (j *JCCP) Serve(r Request) Outcome {
	slot := j.setup.Slot(r)
	o := j.route(r, slot)
	j.Caches[o.Node].Use(slot, o.Source)
	j.Caches[r.Node].Use(slot, r.Rung)
	return o
}

func (j *JCCP) route(r Request, slot int) Outcome {
	local := j.Caches[r.Node]
	if local.Has(slot, r.Rung) {
		return Copy(r, r.Node)
	}
	if source := local.Above(slot, r.Rung); j.cpu.Fits(r, r.Node, source) {
		return j.cpu.Transcode(r, r.Node, source, r.Node)
	}
	if !j.peers {
		return Fetch(r)
	}
	nearest := None
	for k, c := range j.Caches {
		if c.Has(slot, r.Rung) && j.setup.Nearer(r.Node, k, nearest) {
			nearest = k
		}
	}
	if nearest != None {
		return Copy(r, nearest)
	}

	// Lines 10 to 14: of the peers with a source, and the viewer's node, the one left with most CPU encodes.
	best, most := Fetch(r), 0.0
	for k, c := range j.Caches {
		source := c.Above(slot, r.Rung)
		if k == r.Node || source == None {
			continue
		}
		for _, encoder := range [...]int{k, r.Node} {
			left := j.cpu.Free(r.At, encoder) - j.setup.Cost(source, r.Rung)
			if left >= 0 && (best.Miss || left > most || left == most && j.setup.Nearer(r.Node, k, best.Node)) {
				best, most = Outcome{k, source, encoder, false}, left
			}
		}
	}
	if best.Miss {
		return best
	}
	return j.cpu.Transcode(r, best.Node, best.Source, best.Encoder)
}
