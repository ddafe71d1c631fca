package segcache

import "ravencache/internal/recent"

// minHeld leaves room for live manifests however small the RAM tier is.
const minHeld = 4 << 20

// held is the part of the RAM tier that takes what it is given at once, which
// ristretto does not promise. It has the objects that are not on disk.
type held struct {
	limit   int64
	objects *recent.Map[uint64, *Object]
}

func newHeld(limit int64) *held { return &held{limit, recent.New[uint64, *Object](limit)} }

func (h *held) bytes() int64 { return h.objects.Used() }

func (h *held) get(id uint64) *Object {
	o, _ := h.objects.Get(id)
	return o
}

func (h *held) put(o *Object) { h.objects.Put(o.id, o, heldCost(o)) }

func heldCost(o *Object) int64 { return o.weight() + int64(cap(o.Body)) }

// remove forgets one version of an object, or with nil any.
func (h *held) remove(id uint64, version *Object) {
	h.objects.RemoveIf(id, func(o *Object) bool { return version == nil || version == o })
}

func (h *held) all() []*Object { return h.objects.Values() }
