package segcache

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// minHeld leaves room for live manifests however small the RAM tier is.
const minHeld = 4 << 20

// held is the part of the RAM tier that takes what it is given at once, which
// ristretto does not promise. It has the objects that are not on disk.
type held struct {
	limit int64
	used  atomic.Int64

	mu      sync.Mutex
	objects *simplelru.LRU[uint64, *Object]
}

func newHeld(limit int64) *held {
	h := &held{limit: limit}
	h.objects, _ = simplelru.NewLRU(math.MaxInt, func(_ uint64, o *Object) { h.used.Add(-heldCost(o)) })
	return h
}

func heldCost(o *Object) int64 { return o.weight() + int64(cap(o.Body)) }

func (h *held) bytes() int64 { return h.used.Load() }

func (h *held) get(id uint64) *Object {
	if h.bytes() == 0 {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	o, _ := h.objects.Get(id)
	return o
}

func (h *held) put(o *Object) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.objects.Remove(o.id)
	if heldCost(o) > h.limit {
		return
	}
	h.objects.Add(o.id, o)
	h.used.Add(heldCost(o))
	for h.bytes() > h.limit {
		h.objects.RemoveOldest()
	}
}

// remove forgets one version of an object, or with nil any.
func (h *held) remove(id uint64, version *Object) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if o, ok := h.objects.Peek(id); ok && (version == nil || version == o) {
		h.objects.Remove(id)
	}
}

func (h *held) all() []*Object {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.objects.Values()
}
