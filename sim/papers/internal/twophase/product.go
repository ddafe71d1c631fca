package twophase

import (
	"time"

	"ravencache/raven"
	"ravencache/sim/papers/internal/edge"
)

// product warms a cluster of the product's nodes, one on each helper, that is told the popularities: a video goes
// to its home, and to any other node for which a replica is worth more than what it would displace.
func (c cell) product(slots int, seed uint64) *placement {
	const size = videoMB * 1e6
	ladders := edge.Ladders(edge.WholeVideos([]edge.Rung{{Kbps: 1333, Height: 360}}, 3*time.Minute, c.videos))
	members := make([]raven.Member, c.helpers)
	for h := range members {
		members[h] = raven.Member{ID: uint64(h + 1), Weight: 1}
	}
	weights, homes := make(map[string]float64, c.videos), make([]int, c.videos)
	for video, l := range ladders {
		weights[l.Title], homes[video] = float64(c.counts[video]), raven.Home(raven.Place(l.ID, 0), members)
	}
	p, now := c.empty(slots), edge.Clock(0)
	for h := range c.helpers {
		o := raven.DefaultOptions()
		o.Capacity, o.Seed = int64(slots)*size, seed
		cache := raven.NewCache(o)
		cache.SetPopularity(weights)
		cache.SetNodes(c.helpers)
		// All videos are of one size and come in order of popularity, so none is taken after one is refused.
		replicating := true
		for video, l := range ladders {
			replica := homes[video] != h
			if replica && !replicating {
				continue
			}
			cache.Describe(l)
			if replica && !cache.WantsReplica(now, raven.Request{Key: l.ID, Ladder: l}) {
				replicating = false
				continue
			}
			victims, ok := cache.Admit(now, raven.Item{Key: l.ID, Ladder: l.ID, Size: size, Replica: replica})
			for _, v := range victims {
				p.held[h][v.Key-1] = false
			}
			p.held[h][video], replicating = ok, replicating && (ok || !replica)
		}
	}
	return p
}

// anywhere is has for helpers that fetch from each other.
func (p *placement) anywhere(_, video int) bool {
	for h := range p.held {
		if p.has(h, video) {
			return true
		}
	}
	return false
}
