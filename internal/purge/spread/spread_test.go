package spread

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/purge"
	"ravencache/raven"
	"ravencache/segcache"
)

// memberlist's Shutdown does not wait for a probe, which ends by its own timeout.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"))
}

// node has a real store and real sockets, but ignores pulses. So a peer hears of nothing
// unless the test has it told.
type node struct {
	*Exchange
	store *segcache.Store
	dir   string
}

func start(t *testing.T, name string, join ...*node) *node {
	t.Helper()
	const size, patience = 1 << 20, time.Minute
	n, defaults := &node{dir: t.TempDir()}, config.Defaults()
	var err error
	n.store, err = segcache.Open(segcache.Options{Dir: n.dir, Size: size, Memory: size, Policy: raven.NewCache(defaults.Policy(size)), Log: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.store.Close)
	n.Exchange = New(Options{Name: name, Store: n.store, PeerTimeout: patience, Log: zap.NewNop(), Purged: func() {}})
	settings := config.Cluster{Secret: "a secret for tests only", Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", PeerTimeout: config.Duration(patience)}
	for _, other := range join {
		settings.Join = append(settings.Join, other.cluster.GossipAddress())
	}
	c, err := cluster.New(cluster.Options{
		Name: name, Config: settings, Capacity: 1, Inventory: n.store, Log: zap.NewNop(), Meet: n.Meet,
		FreeCPU: func() float64 { return 0 }, News: func(int) []byte { return nil }, Hear: func(*cluster.Peer, []byte) {},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	n.Attach(c)
	if err := c.Start(); err != nil {
		t.Fatal(err)
	}
	return n
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func pair(t *testing.T) (a, b *node, bAtA *cluster.Peer) {
	a = start(t, "a")
	b = start(t, "b", a)
	met := func(n *node) bool { return slices.ContainsFunc(n.cluster.Peers(), (*cluster.Peer).Met) }
	eventually(t, "the nodes to meet", func() bool { return met(a) && met(b) })
	return a, b, a.cluster.Named("b")
}

func (n *node) vouch(t *testing.T, p *cluster.Peer, key string) Voucher {
	t.Helper()
	v, err := n.Vouch(t.Context(), p, key)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func exact(target string) purge.Order { return purge.Order{Kind: purge.Exact, Target: target} }

func invalidation(key string) purge.Order {
	return purge.Order{Kind: purge.Object, Object: purge.Spell(key).ID()}
}

func TestAPeerIsToldOfAPurgeBeforeItIsAskedForWhatThatCovers(t *testing.T) {
	a, b, peer := pair(t)
	before := time.Now()
	a.purges.Issue(exact("/purged"))
	a.invalidations.Issue(invalidation("s/put"))
	for _, key := range []string{"s/purged", "s/put"} {
		if a.vouch(t, peer, "s/other"); b.store.BannedSince(key, before) {
			t.Errorf("%s: another key costs a call", key)
		}
		if a.vouch(t, peer, key); !b.store.BannedSince(key, before) {
			t.Errorf("%s: the peer was not told", key)
		}
	}
}

func TestAPeersCopyIsJudgedByWhatThePeerHasHeardAndNotByItsAge(t *testing.T) {
	a, _, peer := pair(t)
	a.Purge(t.Context(), exact("/confirmed"))
	a.purges.Issue(exact("/source"))
	voucher, ancient, future := a.vouch(t, peer, "s/made"), time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
	a.purges.Issue(exact("/meanwhile"))
	for name, c := range map[string]struct {
		head            segcache.Head
		fetched, stored bool
	}{
		"after a confirmed purge":     {head: segcache.Head{Key: "s/confirmed", Fetched: ancient}, stored: true},
		"made from a purged source":   {head: segcache.Head{Key: "s/made", SourceKey: "s/source", Fetched: future}},
		"purged on the way":           {head: segcache.Head{Key: "s/meanwhile", Fetched: future}, fetched: true},
		"fetched for this very call":  {head: segcache.Head{Key: "s/source", Fetched: ancient}, fetched: true, stored: true},
		"of a purge it has not heard": {head: segcache.Head{Key: "s/source", Fetched: future}},
		"that no purge covers":        {head: segcache.Head{Key: "s/other", Fetched: ancient}, stored: true},
	} {
		if got := voucher.Admit(&c.head, c.fetched) && !a.store.Banned(&c.head); got != c.stored {
			t.Errorf("%s: may be stored: %t", name, got)
		}
	}
}

func TestAPeerThatIsAvoidedStillGetsPurgesAndInvalidations(t *testing.T) {
	a, b, peer := pair(t)
	before := time.Now()
	a.invalidations.Issue(invalidation("s/first"))
	if a.SpreadInvalidations(t.Context()); !b.store.BannedSince("s/first", before) {
		t.Error("the sender has not waited for the peer")
	}
	peer.Avoid(context.DeadlineExceeded)
	if got := a.Purge(t.Context(), exact("/x")); !slices.Equal(got.Done, []string{"a", "b"}) || !b.store.BannedSince("s/x", before) {
		t.Errorf("%+v", got)
	}
	a.invalidations.Issue(invalidation("s/second"))
	a.SpreadInvalidations(t.Context())
	eventually(t, "the invalidation", func() bool { return b.store.BannedSince("s/second", before) })
}

func TestAPulseThatDiffersBringsWhatWasMissed(t *testing.T) {
	a, b, peer := pair(t)
	before := time.Now()
	b.purges.Issue(exact("/purged"))
	b.invalidations.Issue(invalidation("s/put"))
	a.Hear(peer, b.Digest())
	eventually(t, "both", func() bool { return a.store.BannedSince("s/purged", before) && a.store.BannedSince("s/put", before) })
}

func TestAPurgeThatADiskRefusesHoldsAndIsReportedAsUnsaved(t *testing.T) {
	a, b, _ := pair(t)
	before := time.Now()
	// A directory cannot be replaced by the note.
	if err := os.MkdirAll(filepath.Join(b.dir, "notes", "purgelog-0", "in the way"), 0o700); err != nil {
		t.Fatal(err)
	}
	got := a.Purge(t.Context(), exact("/x"))
	if len(got.Done) != 2 || !slices.Contains(got.Unsaved, "b") || !b.store.BannedSince("s/x", before) {
		t.Errorf("%+v", got)
	}
}
