package proxy

import (
	"slices"
	"testing"
	"time"

	"ravencache/proxy/internal/peerproto"
)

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
