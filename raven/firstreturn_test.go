package raven

import "testing"

func TestANewObjectIsWorthMostWhileOthersUsedToComeBack(t *testing.T) {
	// Half of the objects come back after a few requests, and a few much later.
	n := newNode(1)
	for i := range uint64(20_000) {
		n.plain(1e6 + i)
		if i%2 == 0 {
			n.plain(1e6 + i - 2)
		} else if i%10 == 1 {
			n.plain(1e6 + i - 2000)
		}
	}
	fresh := Item{Key: 1, Size: 1}
	n.plain(fresh.Key)
	atOnce := n.score(fresh)
	near(t, "second requests per request waited", atOnce, 0.1, 0.05)
	for i := range uint64(50) {
		n.plain(2e6 + i)
	}
	above(t, "at once over a little later", atOnce/n.score(fresh), 100)
}
