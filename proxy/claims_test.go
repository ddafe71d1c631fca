package proxy

import (
	"slices"
	"testing"
	"time"

	"ravencache/proxy/internal/peerproto"
)

func TestOneNodeAtATimeMayFetch(t *testing.T) {
	c, now := newClaims(), time.Now()
	var release func()
	apply := func(node string, passedOver ...string) (fetcher string) {
		fetcher, release = c.settle(application{
			key: "k", node: node, now: now, until: now.Add(claimLife), passedOver: passedOver,
			fetchingHere: func() bool { return c.intents.Has("k") },
		})
		return fetcher
	}
	equal(t, "the first", apply("a"), "a")
	equal(t, "the second", apply("b"), "a")
	equal(t, "the home's own viewer", apply(""), "a")
	equal(t, "after the first had nothing", apply("b", "a"), "b")
	equal(t, "another who found that", apply("c", "a"), "b")
	now = now.Add(claimLife)
	equal(t, "when the claim has lapsed", apply(""), "")
	own := release
	equal(t, "while the home is about to fetch", apply("a"), "")
	own()
	release()
	equal(t, "when it has done", apply("a"), "a")
}

func TestReferralsAreFollowedNearestFirstAndOnlySoOften(t *testing.T) {
	var s search
	home := step{action: askHome, node: "home"}
	rtt := func(node string) time.Duration { return time.Duration(len(node)) }
	got := s.follow([]peerproto.Holder{{Name: "distant"}, {Name: "near"}}, home, rtt)
	if want := []step{{action: askHolder, node: "near"}, {action: askHolder, node: "distant"}, home}; !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
	equal(t, "no second encode", s.follow([]peerproto.Holder{{Mode: peerproto.Encode}}, home, rtt)[1].noEncode, true)
	for len(s.follow(nil, home, rtt)) > 0 && s.rounds < 99 {
		continue
	}
	equal(t, "rounds", s.rounds, maxRounds+1)
}

func TestNoEncodeFollowsAWaitForAPeerThatWasCutOff(t *testing.T) {
	got := withoutEncodes([]step{{action: askHolder, mode: peerproto.Encode}, {action: encodeHere}, {action: askHome}, {action: fetchFromOrigin}})
	if want := []step{{action: askHome, noEncode: true}, {action: fetchFromOrigin, noEncode: true}}; !slices.Equal(got, want) {
		t.Errorf("%+v", got)
	}
}
