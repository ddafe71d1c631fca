package edge

// HighestOnly keeps one copy of a video's top rung in the cluster, by recency, and transcodes every other
// rung from it. It is the RAVEN paper's baseline, which goes to the origin when no CPU is free.
type HighestOnly struct {
	setup  Setup
	caches []*LRU
	cpu    *Processors
}

// NewHighestOnly returns the scheme with empty caches.
func NewHighestOnly(s Setup) *HighestOnly {
	return &HighestOnly{s, NewLRUs(s, s.Capacity), NewProcessors(s)}
}

// Serve encodes at the holder, or else at the viewer's node.
func (h *HighestOnly) Serve(r Request) Outcome {
	slot, top := h.setup.Slot(r), h.setup.Top()
	holder, miss := r.Node, true
	for k, c := range h.caches {
		if c.Has(slot, top) {
			holder, miss = k, false
		}
	}
	o := Copy(r, holder)
	switch {
	case r.Rung == top:
	case h.cpu.Fits(r, holder, top):
		o = h.cpu.Transcode(r, holder, top, holder)
	case h.cpu.Fits(r, r.Node, top):
		o = h.cpu.Transcode(r, holder, top, r.Node)
	default:
		return Fetch(r)
	}
	h.caches[holder].Use(slot, top)
	o.Miss = miss
	return o
}
