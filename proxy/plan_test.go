package proxy

import (
	"slices"
	"testing"
	"time"

	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
)

const rung1, rung2 = 1 << 1, 1 << 2

// asking is a request for rung 0 of three. The first name is the viewer's node.
func asking(self int, names []string, nodes ...raven.NodeView) situation {
	return situation{nodes: nodes, names: names, self: self, mayEncode: true, usable: rung1 | rung2, topRung: noRung}
}

func with(s situation, change func(*situation)) situation {
	change(&s)
	return s
}

func TestPlans(t *testing.T) {
	var (
		here       = []string{"here", "b", "c", "d", "e"}
		forAsker   = []string{"asker", "here", "c"}
		nothing    = raven.NodeView{}
		idle       = raven.NodeView{FreeCPU: 2}
		source     = raven.NodeView{Sources: rung1 | rung2, FreeCPU: 1}
		busySource = raven.NodeView{Sources: rung2}
		nearCopy   = raven.NodeView{Copies: 1, Sources: 1, RTT: time.Millisecond}
		farCopy    = raven.NodeView{Copies: 1, Sources: 1, RTT: time.Second}
		origin     = step{action: fetchFromOrigin}
		claim      = step{action: claimFetch}
		holder     = func(a action, node string) step { return step{action: a, node: node, mode: peerproto.CopyOrFill} }
		referring  = func(s *situation) { s.refers, s.hasPeers = true, true }
		noSource   = step{action: countRefusal, rung: noRung}
	)
	for name, c := range map[string]struct {
		situation situation
		want      []step
	}{
		"nobody has anything":      {asking(0, here, idle), []step{noSource, origin}},
		"a plain object":           {situation{nodes: []raven.NodeView{{}}, topRung: noRung}, []step{origin}},
		"the closest local source": {asking(0, here, source), []step{{action: encodeHere, node: "here", rung: 1}, origin}},
		"a source with an obstacle": {
			with(asking(0, here, source), func(s *situation) { s.usable = rung2 }), []step{{action: encodeHere, node: "here", rung: 2}, origin},
		},
		"a source and no CPU": {asking(0, here, busySource), []step{{action: countRefusal, rung: 2, node: "here"}, origin}},
		"copies, the nearest first, and then a source": {
			asking(0, here, source, farCopy, nearCopy),
			[]step{holder(askHolder, "c"), holder(askHolder, "b"), {action: encodeHere, node: "here", rung: 1}, origin},
		},
		"too many copies": {
			asking(0, here, source, nearCopy, nearCopy, nearCopy, nearCopy),
			[]step{holder(askHolder, "b"), holder(askHolder, "c"), holder(askHolder, "d"), origin},
		},
		"a peer with the source and the CPU": {asking(0, here, nothing, source), []step{{action: askHolder, node: "b", mode: peerproto.Encode, rung: 1}, origin}},
		"a peer's source and more CPU here":  {asking(0, here, idle, source), []step{{action: encodeHere, node: "b", rung: 1}, origin}},

		"a home with the source and the CPU": {asking(1, forAsker, nothing, source), []step{{action: encodeHere, node: "here", rung: 1}, origin}},
		"an asker with more CPU":             {asking(1, forAsker, idle, source), []step{{action: orderEncode, node: "here", rung: 1}, origin}},
		"an asker with its own source":       {asking(1, forAsker, source, idle), []step{{action: orderEncode, node: "asker", rung: 1}, origin}},
		"a request for a copy only": {
			with(asking(1, forAsker, idle, source), func(s *situation) { s.mode = peerproto.CopyOnly }), []step{{action: joinEncoder}},
		},
		"a request to encode": {
			with(asking(1, forAsker, idle, source), func(s *situation) { s.mode, s.sourceRung = peerproto.Encode, 2 }),
			[]step{{action: encodeHere, node: "here", rung: 2}},
		},

		"away from home": {
			with(asking(0, here, source, farCopy, nearCopy), func(s *situation) { s.home = "b" }),
			[]step{{action: askHome, node: "b"}, origin},
		},
		"a home refers the asker to a holder": {
			with(asking(1, forAsker, nothing, nothing, nearCopy), referring), []step{holder(refer, "c"), noSource, claim, origin},
		},
		"a home refers the asker to an encoder": {
			with(asking(1, forAsker, nothing, nothing, source), referring),
			[]step{{action: refer, node: "c", mode: peerproto.Encode, rung: 1}, claim, origin},
		},
		"an edge-made copy is not fetched": {
			asking(0, here, nothing, raven.NodeView{Copies: 1}), []step{{action: askHolder, node: "b", mode: peerproto.CopyOnly}, noSource, origin},
		},
		"the source stays where it is if that moves fewer bytes": {
			with(asking(1, forAsker, idle, source), func(s *situation) { s.peerCost, s.rungs = 0.1, []raven.Rung{{Kbps: 1}, {Kbps: 2}, {Kbps: 4}} }),
			[]step{{action: encodeHere, node: "here", rung: 1}, origin},
		},
		"a third node lends its CPU": {
			asking(0, here, busySource, idle), []step{{action: askHolder, node: "b", mode: peerproto.Encode, rung: 2, sourceAt: "here"}, origin},
		},
		"a holder shares its fetch": {situation{mode: peerproto.CopyOrFill, fetching: true}, []step{origin}},
		"a holder starts no fetch":  {situation{mode: peerproto.CopyOrFill}, []step{{action: joinEncoder}}},
		"a job is running": {
			with(asking(0, here, source), func(s *situation) { s.home, s.encoding, s.mayEncode = "b", true, false }),
			[]step{{action: joinEncoder}, {action: askHome, node: "b", noEncode: true}, origin},
		},

		"policy highest without a source": {
			with(asking(0, here, idle), func(s *situation) { s.topRung = 2 }),
			[]step{{action: fetchTopRung, rung: 2}, {action: encodeHere, node: "here", rung: 2}, origin},
		},
		"work ahead": {with(asking(0, here, idle), func(s *situation) { s.encodeOnly = true }), []step{noSource}},
		"a manifest": {with(asking(0, here, source, nearCopy), func(s *situation) { s.originOnly = true }), []step{origin}},
		"a HEAD":     {situation{headOnly: true, originOnly: true}, []step{{action: fetchHead}, origin}},
		"only-if-cached": {
			with(asking(0, here, source), func(s *situation) { s.onlyIfCached, s.relayRange = true, true }), []step{{action: refuseMiss}},
		},
		"a range that cannot be cached": {situation{relayRange: true, home: "b"}, []step{{action: relayRequest}}},
	} {
		before := slices.Clone(c.situation.nodes)
		if got := makePlan(c.situation).steps; !slices.Equal(got, c.want) || !slices.Equal(before, c.situation.nodes) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, c.want)
		}
	}
}
