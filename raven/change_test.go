package raven

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// audience picks among 300 titles, the first of its order most often.
type audience struct {
	rnd   *rand.Rand
	order []*Ladder
}

func newAudience() *audience {
	a := &audience{rnd: rand.New(rand.NewPCG(1, 1))}
	for id := range uint64(300) {
		a.order = append(a.order, ladder(1+id))
	}
	return a
}

func (a *audience) changeTaste() {
	a.rnd.Shuffle(len(a.order), func(i, j int) { a.order[i], a.order[j] = a.order[j], a.order[i] })
}

// visit has viewers watch on one node, which tells its peers.
func (a *audience) visit(t *testing.T, visits int, n *node, peers ...*node) {
	t.Helper()
	for range visits {
		rank := int(math.Pow(float64(len(a.order)+1), a.rnd.Float64())) - 1
		n.watch(a.order[rank], 20, 0)
		digest := n.Digest(n.now, 1000)
		for _, peer := range peers {
			peer.now = n.now
			if err := peer.Merge(peer.now, digest); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// favourites returns the ten titles that draw 42% of viewers.
func (a *audience) favourites() []*Ladder { return slices.Clone(a.order[:10]) }

func (n *node) popularity(ladders []*Ladder) (share float64) {
	for _, l := range ladders {
		n.Describe(l)
		share += n.Explain(n.now, item(l, 0, 0)).Popularity
	}
	return share
}

func TestMemoryShortensWhenTasteChangesAtOnce(t *testing.T) {
	a, n, peer := newAudience(), newNode(1), newNode(1)
	a.visit(t, 3000, n, peer)
	old := a.favourites()
	a.changeTaste()
	a.visit(t, 200, n, peer)
	above(t, "new favourites over old", n.popularity(a.favourites())/n.popularity(old), 2)
	above(t, "the same on a node without viewers", peer.popularity(a.favourites())/peer.popularity(old), 2)
}

func TestSteadyTasteKeepsALongMemory(t *testing.T) {
	a, n := newAudience(), newNode(1)
	const visits = 5000
	var meanTrust float64
	for range visits {
		a.visit(t, 1, n)
		meanTrust += n.demand.popularity.change.trust / visits
	}
	near(t, "mean trust in counts since a change", meanTrust, 0, 0.02)
}

func TestTheLongMemoryReturnsAfterACrawl(t *testing.T) {
	a, n := newAudience(), newNode(1)
	a.visit(t, 3000, n)
	for _, l := range a.order[200:] {
		n.watch(l, 20, 0)
	}
	change := &n.demand.popularity.change
	above(t, "trust in the counts since the crawl", change.trust, 0.8)
	a.visit(t, 200, n)
	above(t, "trust in the older counts again", 1-change.trust, 0.9)
	near(t, "the favourites' share", n.popularity(a.favourites()), 0.42, 0.07)
}
