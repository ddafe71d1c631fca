package twophase

import (
	"math/big"
	"math/bits"
	"math/rand/v2"
	"slices"
)

// placement is the videos on each helper, and the work that it took to choose them.
type placement struct {
	held [][]bool // by helper and video
	room []int
	// lookups counts each look at a helper's storage, to put a video there or on behalf of one user.
	lookups int
}

func (c cell) empty(slots int) *placement {
	p := &placement{held: make([][]bool, c.helpers), room: slices.Repeat([]int{slots}, c.helpers)}
	for h := range p.held {
		p.held[h] = make([]bool, c.videos)
	}
	return p
}

func (p *placement) has(helper, video int) bool { return p.held[helper][video] }

// put stores a video, unless the helper is full or has it.
func (p *placement) put(helper, video int) bool {
	if p.lookups++; p.room[helper] == 0 || p.has(helper, video) {
		return false
	}
	p.held[helper][video] = true
	p.room[helper]--
	return true
}

// popular gives every helper the most popular videos.
func (c cell) popular(slots int) *placement {
	p := c.empty(slots)
	for video := range min(slots, c.videos) {
		for h := range c.helpers {
			p.put(h, video)
		}
	}
	return p
}

// twoPhase is the paper's strategy. The videos that draw the first share of requests go to every helper (its Figure 2).
// Each other video goes to the same number of random helpers (its Figure 3).
func (c cell) twoPhase(slots int, share float64, rng *rand.Rand) *placement {
	p, total := c.empty(slots), 0
	for _, n := range c.counts {
		total += n
	}
	video := 0
	for sum := 0; video < min(slots, c.videos) && float64(sum) < share*float64(total); video++ {
		for h := range c.helpers {
			p.put(h, video)
		}
		sum += c.counts[video]
	}
	surplus := c.helpers * (slots - video)
	copies := max(1, surplus/max(1, c.videos-video))
	for ; video < c.videos && surplus > 0; video++ {
		placed := 0
		for _, h := range rng.Perm(c.helpers) {
			if placed < copies && p.put(h, video) {
				placed++
			}
		}
		surplus -= placed
	}
	return p
}

// fuzzyDecision fills the helpers at random several times, and keeps the filling that puts most videos within
// reach of the users. It does not know the popularities.
func (c cell) fuzzyDecision(slots, runs int, rng *rand.Rand) *placement {
	var best *placement
	most, lookups := -1, 0
	for range runs {
		p, reach := c.empty(slots), make([]big.Int, c.helpers)
		for h := range c.helpers {
			for _, video := range rng.Perm(c.videos)[:min(slots, c.videos)] {
				p.put(h, video)
				reach[h].SetBit(&reach[h], video, 1)
			}
		}
		score := 0
		for _, links := range c.links {
			var union big.Int
			for _, l := range links {
				union.Or(&union, &reach[l.helper])
				p.lookups++
			}
			for _, word := range union.Bits() {
				score += bits.OnesCount(uint(word))
			}
		}
		if lookups += p.lookups; score > most {
			best, most = p, score
		}
	}
	best.lookups = lookups
	return best
}
