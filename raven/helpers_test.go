package raven

import (
	"fmt"
	"math"
	"testing"
	"time"
)

const segmentTime = 4 * time.Second

func fourRungs() []int { return []int{400, 1200, 2500, 5000} }

func ladder(id uint64) *Ladder {
	return &Ladder{
		ID: id, Title: fmt.Sprint("/t", id), Segments: 50, SegmentDuration: segmentTime, Video: true, Transratable: true,
		Rungs: []Rung{{400, 360}, {1200, 480}, {2500, 720}, {5000, 1080}},
	}
}

func request(l *Ladder, segment int64, rung int) Request {
	return Request{Key: Place(Place(l.ID, segment), int64(rung)), Ladder: l, Segment: segment, Rung: rung}
}

// item has size 1, so that a capacity is a count.
func item(l *Ladder, segment int64, rung int) Item {
	return Item{Key: request(l, segment, rung).Key, Ladder: l.ID, Segment: segment, Rung: uint8(rung), Size: 1}
}

// node is a Cache with a clock, used as a lone server would use it.
type node struct {
	*Cache
	now time.Time
}

func newNode(capacity int64, changes ...func(*Options)) *node {
	o := DefaultOptions()
	o.Capacity = capacity
	for _, change := range changes {
		change(&o)
	}
	return &node{NewCache(o), time.Unix(1_800_000_000, 0)}
}

func policy(p Policy) func(*Options) { return func(o *Options) { o.Policy = p } }

func (n *node) holds(it Item) bool {
	_, ok := n.Get(it.Key)
	return ok
}

func (n *node) serve(r Request, it Item) (hit bool) {
	n.Observe(n.now, r)
	if hit = n.holds(it); !hit {
		n.Admit(n.now, it)
	}
	return hit
}

func (n *node) plain(key uint64) bool { return n.serve(Request{Key: key}, Item{Key: key, Size: 1}) }

// watch plays a title's first segments, and lets the viewer be long gone.
func (n *node) watch(l *Ladder, segments int64, rung int) { n.watchFrom(l, 0, segments, rung) }

func (n *node) watchFrom(l *Ladder, first, segments int64, rung int) {
	for s := first; s < first+segments; s++ {
		n.serve(request(l, s, rung), item(l, s, rung))
		n.now = n.now.Add(segmentTime)
	}
	n.now = n.now.Add(time.Minute)
}

func (n *node) score(it Item) float64 { return n.Explain(n.now, it).Score }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.4g, want %.4g within %.2g", what, got, want, tolerance)
	}
}

func above(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got > bound) {
		t.Errorf("%s = %.4g, want above %.4g", what, got, bound)
	}
}
