package raven

import (
	"math/rand/v2"
	"testing"
)

// longFilm has one highlight, which half of its viewers watch. The others watch
// five segments from anywhere. The cache is too small to hold anything.
func longFilm(visits int) (n *node, film *Ladder, highlight int64) {
	n, film, highlight = newNode(1), ladder(1), 1300
	film.Segments = 2000
	rnd := rand.New(rand.NewPCG(1, 1))
	for range visits {
		first := highlight
		if rnd.IntN(2) == 0 {
			first = 1024 + rnd.Int64N(500)
		}
		n.watchFrom(film, first, 5, rnd.IntN(4))
	}
	return n, film, highlight
}

func TestAHighlightIsKnownByItsOwnRequests(t *testing.T) {
	n, film, highlight := longFilm(16)
	for rung := range film.Rungs {
		above(t, "the highlight over its neighbourhood", n.score(item(film, highlight, rung))/n.score(item(film, highlight-20, rung)), 5)
	}
}

func TestAHighlightIsForgottenWhenViewersStayAway(t *testing.T) {
	n, film, highlight := longFilm(200)
	lead := func() float64 {
		title := n.demand.titles.byID[film.ID]
		return n.demand.reach(title, highlight) / n.demand.reach(title, highlight-20)
	}
	above(t, "while it is watched", lead(), 20)
	for range 100 {
		n.watchFrom(film, 1400, 5, 0)
	}
	near(t, "after a long silence", lead(), 1, 0.01)
	n.watchFrom(film, highlight, 5, 0)
	near(t, "after one more viewer", lead(), 1, 0.01)
}

func TestTheStartOfALiveProgrammeIsKeptForThoseWhoGoBack(t *testing.T) {
	n, channel := newNode(1), ladder(1)
	channel.Live, channel.Segments = true, 0
	const start = 5000
	for edge := int64(start); edge < start+300; edge++ {
		for range 8 {
			n.Observe(n.now, request(channel, edge, 1))
		}
		if edge%10 == 9 {
			n.Observe(n.now, request(channel, start, 1))
		}
		n.now = n.now.Add(segmentTime)
	}
	near(t, "requests for the start, per request", n.score(item(channel, start, 1)), 1.0/81, 0.004)
	above(t, "the start over what came before", n.score(item(channel, start, 1))/n.score(item(channel, start-1, 1)), 10)
}

func TestViewersWhoArriveTogetherAreNoHighlight(t *testing.T) {
	n, film := newNode(1), ladder(1)
	for range 100 {
		n.watch(ladder(2), 50, 0)
	}
	for segment := range int64(40) {
		for range 3 {
			n.Observe(n.now, request(film, segment, 0))
		}
		n.now = n.now.Add(segmentTime)
	}
	near(t, "requests per visit", n.demand.reach(n.demand.titles.byID[film.ID], 39), 1, 0.2)
}
