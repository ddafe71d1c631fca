package mesh

import (
	"slices"

	"ravencache/raven"
)

// catalog lists, for each place, the nodes that hold something of it.
type catalog map[uint64][]holding

// holding has a bit for each rung, as in raven.NodeView. A plain object is rung 0.
type holding struct {
	node            int
	copies, sources uint64
}

func segmentKey(place uint64, rung int) uint64 { return raven.Place(place, int64(rung)) }

func placeOf(it raven.Item) uint64 {
	if it.Ladder == 0 {
		return it.Key
	}
	return raven.Place(it.Ladder, it.Segment)
}

func find(holdings []holding, node int) int {
	return slices.IndexFunc(holdings, func(h holding) bool { return h.node == node })
}

func (c catalog) add(node int, it raven.Item) {
	place := placeOf(it)
	i := find(c[place], node)
	if i < 0 {
		i, c[place] = len(c[place]), append(c[place], holding{node: node})
	}
	h := &c[place][i]
	h.copies |= 1 << it.Rung
	if !it.Made {
		h.sources |= 1 << it.Rung
	}
}

func (c catalog) remove(node int, it raven.Item) {
	place := placeOf(it)
	holdings := c[place]
	i := find(holdings, node)
	if i < 0 {
		return
	}
	h := &holdings[i]
	h.copies &^= 1 << it.Rung
	h.sources &^= 1 << it.Rung
	switch {
	case h.copies != 0:
	case len(holdings) == 1:
		delete(c, place)
	default:
		c[place] = slices.Delete(holdings, i, i+1)
	}
}

// holding is what a node has of an item's place.
func (c catalog) holding(node int, it raven.Item) holding {
	holdings := c[placeOf(it)]
	if i := find(holdings, node); i >= 0 {
		return holdings[i]
	}
	return holding{node: node}
}
