package titles

import (
	"context"
	"testing"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/purge"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/raven"
	"ravencache/segcache"
)

const testManifest = `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT4S"><Period><AdaptationSet>
<SegmentTemplate media="$Number$.m4s" duration="2"/><Representation id="a" bandwidth="1"/></AdaptationSet></Period></MPD>`

func newLibrary(t *testing.T) *Library {
	const size = 1 << 20
	c := config.Defaults()
	c.Origin = "http://origin.invalid"
	table, err := site.NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	policy := raven.NewCache(c.Policy(size))
	store, err := segcache.Open(segcache.Options{Dir: t.TempDir(), Size: size, Memory: size, Policy: policy, Log: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(store.Close)
	return New(size, func() *site.Table { return table }, store, policy, zap.NewNop())
}

// A purge's journey makes it look younger than it is, and so later than a title that followed it.
func TestATitleFromAPeerThatHasAPurgeIsClearOfIt(t *testing.T) {
	peer, joiner := newLibrary(t), newLibrary(t)
	everything := purge.Order{Kind: purge.Prefix, Target: "/"}
	peer.purges.Issue(everything)
	link := joiner.purges.NewPeer()
	if err := link.Sync(t.Context(), func(_ context.Context, request []byte) ([]byte, error) { return peer.purges.Answer(request) }); err != nil {
		t.Fatal(err)
	}
	key := joiner.sites().Sites()[0].Name + "/m.mpd"
	older := record{key: key, learned: time.Now().Add(-time.Minute), packed: pack([]byte(testManifest))}.encode(time.Now())
	if err := joiner.Adopt(older, nil); err == nil {
		t.Error("by their ages alone the purge must cover the title")
	}
	standing := link.Standing()
	if err := joiner.Adopt(older, &standing); err != nil {
		t.Fatal(err)
	}
	if joiner.ForgetPurged(); !joiner.Knows(key) {
		t.Error("the title was dropped for a purge that its sender had applied")
	}
	joiner.purges.Issue(everything)
	if joiner.ForgetPurged(); joiner.Knows(key) {
		t.Error("the title outlived a later purge")
	}
}
