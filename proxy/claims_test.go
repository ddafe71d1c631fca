package proxy

import (
	"testing"
	"time"
)

func TestOneNodeAtATimeMayFetch(t *testing.T) {
	c, now := newClaims(), time.Now()
	var release func()
	apply := func(node string, passedOver ...string) (fetcher string) {
		fetcher, release = c.settle(claimRequest{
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
