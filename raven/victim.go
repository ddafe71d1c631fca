package raven

import "math"

const (
	// sampleSize is how many entries are drawn in the search for a victim.
	sampleSize = 8
	// fewItems is the most entries that are all scored instead.
	fewItems = 64
	// poolSize is how many runners-up are carried into the next search.
	poolSize = 32
)

type candidate struct {
	ref   ref
	fresh bool // scored in this search
	score float64
}

// pool holds the lowest scores found, ascending.
type pool struct {
	best [poolSize]candidate
	n    int

	price price
}

func (p *pool) remove(i int) {
	copy(p.best[i:], p.best[i+1:p.n])
	p.n--
}

func (p *pool) offer(c candidate) {
	if p.n == poolSize && c.score >= p.best[poolSize-1].score {
		return
	}
	for i := range p.n {
		if p.best[i].ref == c.ref {
			p.remove(i)
			break
		}
	}
	i := min(p.n, poolSize-1)
	p.n = i + 1
	for ; i > 0 && p.best[i-1].score > c.score; i-- {
		p.best[i] = p.best[i-1]
	}
	p.best[i] = c
}

func (c *Cache) poolOf(replicasOnly bool) *pool {
	if replicasOnly {
		return &c.replicaPool
	}
	return &c.pool
}

// victim returns the entry to go next, or none. Scores drift together, so no
// order is kept: each search scores a sample, and only the runners-up of
// earlier searches are remembered, to be scored again when their turn comes.
func (c *Cache) victim(replicasOnly bool, newcomer *entry) candidate {
	s, p, firstShelf := &c.resident, c.poolOf(replicasOnly), segmentShelf
	if replicasOnly {
		firstShelf = replicaShelf
	}
	if c.byRecency() {
		return c.leastRecent(firstShelf)
	}
	var buffer [fewItems + 1]ref
	drawn, all := c.sample(buffer[:0], firstShelf)
	if all {
		p.n = 0
	}
	for i := range p.n {
		p.best[i].fresh = false
	}
	for _, r := range drawn {
		p.offer(candidate{r, true, c.score(s.at(r), newcomer)})
	}
	for p.n > 0 && !p.best[0].fresh {
		r := p.best[0].ref
		p.remove(0)
		if s.present(r) && int(s.at(r).shelf) >= firstShelf {
			p.offer(candidate{r, true, c.score(s.at(r), newcomer)})
		}
	}
	switch {
	case p.n > 0:
		return p.best[0]
	case all:
		return candidate{}
	}
	// Runners-up that turned out to be gone had crowded the sample out.
	return c.victim(replicasOnly, newcomer)
}

// sample draws from each shelf in proportion, or takes all if there are few.
func (c *Cache) sample(drawn []ref, firstShelf int) (_ []ref, all bool) {
	s, total := &c.resident, 0
	for i := firstShelf; i < shelves; i++ {
		total += len(s.shelves[i].available())
	}
	for i := firstShelf; i < shelves; i++ {
		members := s.shelves[i].available()
		if total <= fewItems {
			drawn = append(drawn, members...)
			continue
		}
		for range (sampleSize*len(members) + total - 1) / total {
			drawn = append(drawn, members[c.demand.random.below(len(members))])
		}
	}
	if oldest := s.shelves[plainShelf].oldest; oldest != 0 && firstShelf <= plainShelf && s.present(oldest) {
		drawn = append(drawn, oldest)
	}
	return drawn, total <= fewItems
}

func (c *Cache) leastRecent(firstShelf int) candidate {
	s := &c.resident
	least := candidate{score: math.Inf(1)}
	for i := firstShelf; i < shelves; i++ {
		r := s.shelves[i].oldest
		// Those set aside are moved out of the way of the next search. Recency
		// refuses nothing, so their order no longer matters.
		for n := s.shelves[i].aside; n > 0 && !s.present(r); n-- {
			s.touch(r)
			r = s.shelves[i].oldest
		}
		if r != 0 && s.present(r) && s.at(r).last < least.score {
			least = candidate{ref: r, score: s.at(r).last}
		}
	}
	return least
}
