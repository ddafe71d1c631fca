package swp

import (
	"cmp"
	"math"
	"slices"
	"time"

	"ravencache/raven"
	"ravencache/sim/papers/internal/edge"
	"ravencache/sim/papers/internal/window"
)

// library is the contents, by rank, and the one cache's capacity.
type library struct {
	popularity []float64
	sizes      []int
	capacity   int
}

// placement says which contents are cached.
type placement []bool

// weighted is the size-weighted popularity of every content.
func (l library) weighted(theta float64) []float64 {
	worth := make([]float64, len(l.sizes))
	for m, size := range l.sizes {
		worth[m] = math.Pow(float64(size), theta) * l.popularity[m]
	}
	return worth
}

// proactive is Algorithm 1.
func (l library) proactive(theta float64) placement {
	worth, order := l.weighted(theta), make([]int, len(l.sizes))
	for m := range order {
		order[m] = m
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(worth[b], worth[a]) })
	cached, room := make(placement, len(order)), l.capacity
	for _, m := range order {
		if l.sizes[m] <= room {
			cached[m], room = true, room-l.sizes[m]
		}
	}
	return cached
}

// reactive runs Algorithm 2 from an empty cache. It returns the final contents, and the hits on the way.
func (l library) reactive(theta float64, requests []int) (cached placement, hits int) {
	worth, store := l.weighted(theta), window.New(int64(l.capacity))
	cached = make(placement, len(l.sizes))
	for _, m := range requests {
		if cached[m] {
			hits++
			continue
		}
		var evicted []window.Entry
		evicted, cached[m] = store.Offer(window.Entry{ID: m, Size: int64(l.sizes[m]), Worth: worth[m]})
		for _, e := range evicted {
			cached[e.ID] = false
		}
	}
	return cached, hits
}

// product is reactive for the product's default policy, which is not told the popularities. A content is a
// one-segment title, a unit of size is a megabyte, and a request comes each second.
func (l library) product(theta float64, requests []int, seed uint64) (cached placement, hits int) {
	const unit = 1 << 20
	o := raven.DefaultOptions()
	o.Capacity, o.Theta, o.Seed = int64(l.capacity)*unit, theta, seed
	cache := raven.NewCache(o)
	ladders := edge.Ladders(edge.WholeVideos([]edge.Rung{{Kbps: 1000, Height: 360}}, time.Minute, len(l.sizes)))
	cached = make(placement, len(l.sizes))
	for i, m := range requests {
		now, id := edge.Clock(time.Duration(i)*time.Second), ladders[m].ID
		cache.Observe(now, raven.Request{Key: id, Ladder: ladders[m]})
		if cached[m] {
			hits++
			continue
		}
		var victims []raven.Item
		victims, cached[m] = cache.Admit(now, raven.Item{Key: id, Ladder: id, Size: int64(l.sizes[m]) * unit})
		for _, v := range victims {
			cached[v.Key-1] = false
		}
	}
	return cached, hits
}

// knapsack returns the placement of greatest total value, by dynamic programming. Values of weighted(0) solve
// problem 4, most hits; those of weighted(1) solve problem 6, least cost.
func (l library) knapsack(values []float64) placement {
	width := l.capacity + 1
	best, taken := make([]float64, width), make([]bool, len(values)*width)
	for m, size := range l.sizes {
		for room := l.capacity; room >= size; room-- {
			if with := best[room-size] + values[m]; with > best[room] {
				best[room], taken[m*width+room] = with, true
			}
		}
	}
	cached, room := make(placement, len(values)), l.capacity
	for m := len(values) - 1; m >= 0; m-- {
		if taken[m*width+room] {
			cached[m], room = true, room-l.sizes[m]
		}
	}
	return cached
}

// hitRatio is equation 2.
func (l library) hitRatio(cached placement) (ratio float64) {
	for m, p := range l.popularity {
		if cached[m] {
			ratio += p
		}
	}
	return ratio
}

// cost is equation 5, for the prices of a unit from the cache and from the origin.
func (l library) cost(cached placement, near, far float64) (cost float64) {
	for m, p := range l.popularity {
		price := far
		if cached[m] {
			price = near
		}
		cost += price * p * float64(l.sizes[m])
	}
	return cost
}
