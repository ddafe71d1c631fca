package proxy

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

func TestWhatAHomeTellsTheAsker(t *testing.T) {
	g := newRig(t, lost)
	server := newPeerServer(g.Proxy, g.admitter.titles, nil)
	public := responded(&response{Head: &segcache.Head{Status: http.StatusOK}})
	for name, c := range map[string]struct {
		purpose peerproto.Purpose
		got     outcome
		err     error
		want    peerproto.Kind
	}{
		"a response":          {got: public, want: peerproto.Object},
		"a private one":       {got: responded(&response{private: true}), want: peerproto.Private},
		"work ahead, done":    {purpose: peerproto.ForWorkAhead, got: public, want: peerproto.Ready},
		"done by a third":     {purpose: peerproto.ForWorkAhead, got: outcome{kind: madeElsewhere}, want: peerproto.Ready},
		"work ahead, undone":  {purpose: peerproto.ForWorkAhead, want: peerproto.Missing},
		"an order":            {got: outcome{kind: encodeAtAsker}, want: peerproto.EncodeHere},
		"an uncacheable part": {got: outcome{kind: mustRelay}, want: peerproto.Relay},
		"a slow origin":       {err: os.ErrDeadlineExceeded, want: peerproto.Timeout},
		"a dead origin":       {err: os.ErrClosed, want: peerproto.Missing},
	} {
		equal(t, name, server.answerFor(g.admitted("/x").onOwnBehalf(c.purpose), c.got, c.err).Kind, c.want)
	}
}

func TestAPeersRequestIsKeyedAsTheViewersWas(t *testing.T) {
	g := withTwoRungs(t)
	viewer := g.admitted("/low/2.m4s?token=1", "Foo: 1", "Bar: 2", "Connection: Bar")
	var sent peerproto.Request
	describeFor(&sent, viewer)
	sent.Title = 0 // as for a private manifest

	home := newRig(t, lost)
	sent.Site = home.admitted("/").site.Name
	server := newPeerServer(home.Proxy, home.admitter.titles, nil)
	asked := server.requestIn(&sent)
	server.identifyAsAsker(asked, &sent)
	names := []string{"Bar", "Foo", "X-Forwarded-For"}
	equal(t, "key", strings.TrimPrefix(asked.key, sent.Site), "/low/2.m4s")
	equal(t, "variant", asked.fields.Variant(names), viewer.fields.Variant(names))
	equal(t, "place", asked.place(wholeObject), viewer.place(wholeObject))
	equal(t, "it may be encoded without its manifest", asked.mayEncode(), false)
}

func TestAPeersResponseIsHeldToThisNodesRules(t *testing.T) {
	g := newRig(t, lost)
	r, beforePurge := g.admitted("/x", "Foo: 1"), time.Now()
	g.purge("/x")
	afterPurge := time.Now().Add(time.Second)
	for name, c := range map[string]struct {
		head segcache.Head
		want bool
	}{
		"its own variant": {segcache.Head{Key: r.key, Variant: "Foo:1\n", Fetched: afterPurge}, true},
		"another variant": {segcache.Head{Key: r.key, Variant: "Foo:2\n", Fetched: afterPurge}, false},
		"another object":  {segcache.Head{Key: r.key + "y", Fetched: afterPurge}, false},
		"a purged copy":   {segcache.Head{Key: r.key, Fetched: beforePurge}, false},
	} {
		c.head.Status = http.StatusOK
		equal(t, name, g.filler.peers.accepts(r, &response{Head: &c.head}), c.want)
	}
}

func TestAPeersResponseAgesOnItsWay(t *testing.T) {
	asked := time.Now()
	at := func(seconds time.Duration) time.Time { return asked.Add(seconds * time.Second) }
	equal(t, "a copy", bornAtLatest(at(-10), asked, at(2), false), at(-12))
	equal(t, "a fetch for this request", bornAtLatest(at(1), asked, at(2), true), asked)
	equal(t, "a fetch that had begun before", bornAtLatest(at(-1), asked, at(2), true), at(-1))
}
