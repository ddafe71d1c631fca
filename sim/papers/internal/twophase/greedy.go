package twophase

import "container/heap"

// bestHelper returns the helper with room that would bring a video to most users who lack it, and how many those are.
func (c cell) bestHelper(p *placement, served []bool) (helper, gained int) {
	for h, users := range c.covers {
		if p.lookups++; p.room[h] == 0 {
			continue
		}
		n := 0
		for _, user := range users {
			if !served[user] {
				n++
			}
		}
		if p.lookups += len(users); n > gained {
			helper, gained = h, n
		}
	}
	return helper, gained
}

func (c cell) serve(p *placement, helper, video int, served []bool) {
	p.put(helper, video)
	for _, user := range c.covers[helper] {
		served[user] = true
	}
}

// greedy is the Greedy strategy as the two-phase paper describes it: in order of popularity, a video is put on
// helpers until every user who can be reached has it nearby.
func (c cell) greedy(slots int) *placement {
	p, served := c.empty(slots), make([]bool, c.users)
	for video := range c.videos {
		clear(served)
		for h, gained := c.bestHelper(p, served); gained > 0; h, gained = c.bestHelper(p, served) {
			c.serve(p, h, video, served)
		}
	}
	return p
}

// marginalGreedy is the stronger reading of Greedy: each step adds whichever copy of whichever video adds most
// expected hits. Gains only shrink, so a stale one is an upper bound and only the top of the heap is recomputed.
func (c cell) marginalGreedy(slots int) *placement {
	p, served, queue := c.empty(slots), make([][]bool, c.videos), make(gains, c.videos)
	for video, n := range c.counts {
		served[video], queue[video] = make([]bool, c.users), gain{video, n * c.users}
	}
	heap.Init(&queue)
	for queue[0].hits > 0 {
		video := queue[0].video
		h, gained := c.bestHelper(p, served[video])
		if hits := gained * c.counts[video]; hits < queue[0].hits {
			queue[0].hits = hits
			heap.Fix(&queue, 0)
			continue
		}
		c.serve(p, h, video, served[video])
	}
	return p
}

type gain struct{ video, hits int }

// gains is a heap of fixed length with the greatest gain on top.
type gains []gain

func (g gains) Len() int      { return len(g) }
func (g gains) Swap(i, j int) { g[i], g[j] = g[j], g[i] }
func (g gains) Less(i, j int) bool {
	return g[i].hits > g[j].hits || g[i].hits == g[j].hits && g[i].video < g[j].video
}
func (g *gains) Push(x any) { *g = append(*g, x.(gain)) }
func (g *gains) Pop() any {
	last := (*g)[len(*g)-1]
	*g = (*g)[:len(*g)-1]
	return last
}
