package raven

import "math"

// locality estimates which part of the cluster's demand comes from this node's
// own viewers: over all, for each bit rate, and for each title.
type locality struct {
	nodes    int
	own, all float64 // recent segment requests
	quality  quality // of own viewers alone
	variety  variety // of titles' own shares
	// radioShare is this node's part of the cluster's UEs; 0 if unknown.
	radioShare float64
	// passedPlain is the part of the plain requests seen here that peers passed on.
	passedPlain float64
}

// visitors counts a title's recent visits, and those made at this node.
type visitors struct{ own, all float32 }

// localityMemory is the half-life of the node's share, in requests to the cluster.
const localityMemory = 1 << 15

func (l *locality) fade(requests float64) {
	left := math.Exp2(-requests / localityMemory)
	l.own, l.all = l.own*left, l.all*left
}

// share is the node's part of all requests. Until it has seen some, that is its
// part of the UEs, or else an even one.
func (l *locality) share() float64 {
	const priorRequests = 64
	prior := l.radioShare
	if prior == 0 {
		prior = 1 / float64(max(l.nodes, 1))
	}
	return min((l.own+priorRequests*prior)/(l.all+priorRequests), 1)
}

// countLocal takes in a request by one of the node's own viewers.
func (d *demand) countLocal(t *title, rung int, visits float64) {
	l := &d.local
	l.own++
	t.visitors.own += float32(visits)
	studied := d.random.below(habitSample) == 0
	if studied {
		l.variety.note(l.share()*float64(t.visitors.all), float64(t.visitors.own))
	}
	if len(t.bins) > 1 && t.ladder.Video {
		if l.quality.note(t.bins[rung], 1); studied {
			l.quality.learn(t.bins[rung])
		}
	}
}

// setLocalShares works out, for each of a title's rungs, the part of its
// requests that are this node's.
func (d *demand) setLocalShares(t *title) {
	l := &d.local
	share := l.share()
	if share < 1 {
		share *= l.variety.factor(share*float64(t.visitors.all)+0.01, float64(t.visitors.own))
	}
	for r := range t.local {
		bias := 1.0
		if share < 1 && t.ladder.Video {
			bias = l.quality.share(t.bins[r], len(t.bins)) / d.commonShare(t, r)
		}
		t.local[r] = float32(min(share*bias, 1))
	}
}

// SetNodes says how many nodes the cluster has, this one included.
func (c *Cache) SetNodes(n int) {
	c.lock()
	defer c.mu.Unlock()
	c.demand.local.nodes = n
}

// SetOwnThroughput is SetThroughput for this node's own cells. Call it after that.
func (c *Cache) SetOwnThroughput(radio, players []Throughput) {
	c.lock()
	defer c.mu.Unlock()
	d := &c.demand
	d.local.quality.setThroughput(radio, players)
	d.local.radioShare = 0
	if all := totalWeight(d.quality.radio); all > 0 {
		d.local.radioShare = totalWeight(d.local.quality.radio) / all
	}
	d.edition++
}

func totalWeight(bins []Throughput) (total float64) {
	for _, b := range bins {
		total += b.Weight
	}
	return total
}
