package cluster

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"ravencache/segcache"
)

func newDirectory() *directory {
	d := new(directory)
	d.init()
	return d
}

func viewOf(names ...string) *view {
	v := &view{names: names}
	for _, name := range names {
		v.members = append(v.members, memberOf(name, 1))
	}
	return v
}

func TestEachHomeLearnsExactlyItsPartOfALedger(t *testing.T) {
	_ = flag.Set("rapid.seed", "1")
	rapid.Check(t, func(t *rapid.T) {
		homes := map[string]*directory{"": newDirectory(), "b": newDirectory(), "old": newDirectory()}
		var l ledger
		l.init(homes[""].setOwn)
		v, held, kinds := viewOf("", "b", "old"), map[uint64]segcache.Placed{}, map[uint64]kind{}
		recount := func() {
			l.recount(&disk{objects: slices.Collect(maps.Values(held))}, v, func(o segcache.Placed) kind { return kinds[o.ID] })
		}
		recount()
		anID := func(t *rapid.T) uint64 { return rapid.Uint64Range(1, 12).Draw(t, "id") << 56 }
		t.Repeat(map[string]func(*rapid.T){
			"change": func(t *rapid.T) {
				id := anID(t)
				if _, present := held[id]; present {
					delete(held, id)
					l.remove(id)
					return
				}
				held[id], kinds[id] = segcache.Placed{ID: id, Place: id}, kind(rapid.IntRange(0, 3).Draw(t, "kind"))
				l.add(id, kinds[id], v.homeName(id))
			},
			"change a role": func(t *rapid.T) {
				id := anID(t)
				kinds[id] ^= isReplica
				l.obey([]mark{markOf(id, kinds[id])}, nil)
			},
			"change the members": func(t *rapid.T) {
				v = viewOf([]string{"", "b", "old", "d"}[:rapid.IntRange(1, 4).Draw(t, "members")]...)
				recount()
			},
			"pull": func(t *rapid.T) {
				home := rapid.SampledFrom(v.names[:min(len(v.names), 3)]).Draw(t, "home")
				holder, known := "", isMade|isReplica
				if home != "" {
					holder = "a"
					sent, _ := l.since(home, homes[home].versionOf(holder))
					if sent.withRoles = home != "old"; !sent.withRoles {
						known = isMade
					}
					if rapid.Bool().Draw(t, "lost") {
						return
					}
					var received update
					for page := range sent.pages() {
						if err := received.decodePage(page); err != nil {
							t.Fatal(err)
						}
					}
					homes[home].apply(holder, received)
				}
				for id := uint64(1 << 56); id <= 12<<56; id += 1 << 56 {
					var want []copyAt
					if _, present := held[id]; present && v.homeName(id) == home {
						want = []copyAt{{holder, kinds[id] & known}}
					}
					if got := homes[home].copies(fingerprintOf(id)); !slices.Equal(got, want) {
						t.Fatalf("%x at %q: %v, want %v", id, home, got, want)
					}
				}
			},
		})
	})
}

func TestAHomeLeavesOneMainCopy(t *testing.T) {
	const id = 7 << 56
	type copies = map[string]kind
	for name, c := range map[string]struct {
		copies copies
		gone   string
		orders int
		main   string // "" for any
	}{
		"all is well":               {copies{"a": 0, "b": isReplica}, "", 0, "a"},
		"the main copy was evicted": {copies{"a": isReplica, "b": isReplica, "c": isReplica}, "", 1, ""},
		"its node has left":         {copies{"a": 0, "b": isReplica}, "a", 1, "b"},
		"a partition has healed":    {copies{"a": 0, "b": 0, "c": 0}, "", 2, ""},
		"one is the origin's":       {copies{"a": isMade, "b": 0, "c": isMade}, "", 2, "b"},
		"a node that cannot obey":   {copies{"old": 0, "b": isReplica}, "", 1, "b"},
	} {
		d := newDirectory()
		hold := func(holder string, k kind) {
			c.copies[holder] = k
			d.apply(holder, update{whole: true, withRoles: holder != "old", added: []mark{markOf(id, k)}})
		}
		for holder, k := range c.copies {
			hold(holder, k)
		}
		delete(c.copies, c.gone)
		d.keepOnly(slices.Collect(maps.Keys(c.copies)))
		orders := d.wrongRoles("home")
		if again := d.wrongRoles("another home"); len(orders) != c.orders || !maps.EqualFunc(orders, again, slices.Equal) {
			t.Errorf("%s: the orders %v, and then %v", name, orders, again)
		}
		for holder, marks := range orders {
			hold(holder, marks[0].kind())
		}
		maps.DeleteFunc(c.copies, func(holder string, k kind) bool { return k&isReplica != 0 || holder == "old" })
		if _, right := c.copies[c.main]; len(c.copies) != 1 || c.main != "" && !right || len(d.wrongRoles("home")) > 0 {
			t.Errorf("%s: the main copies are %v", name, c.copies)
		}
	}
}

// BenchmarkSixteenNodes has a million objects, each at a random node, and full pulses.
// Each node replaces 100 objects a second.
func BenchmarkSixteenNodes(b *testing.B) {
	const nodes, objects, seconds = 16, 1_000_000, 60
	random := rand.New(rand.NewPCG(1, 1))
	disks := make([]*disk, nodes)
	for i := range disks {
		disks[i] = new(disk)
		for range objects / nodes {
			disks[i].objects = append(disks[i].objects, segcache.Placed{ID: random.Uint64(), Place: random.Uint64()})
		}
	}
	before := heap()
	var all []*Cluster
	for i, d := range disks {
		all = append(all, start(b, fmt.Sprint("edge-", i), d, nil, all[:min(i, 1)]...))
	}
	gossip := func() (total float64) {
		for _, c := range all {
			total += float64(c.Stats().GossipBytes)
		}
		return total / nodes / 1000
	}
	for _, c := range all {
		eventually(b, "the whole catalog", func() bool { return len(c.Peers()) == nodes-1 && c.Stats().CatalogEntries > objects/nodes*9/10 })
	}
	time.Sleep(3 * time.Second)
	forming, began := gossip(), time.Now()
	for step := range 100 * seconds {
		for _, d := range disks {
			d.replace(step, segcache.Placed{ID: random.Uint64(), Place: random.Uint64()})
		}
		time.Sleep(time.Until(began.Add(time.Duration(step) * 10 * time.Millisecond)))
	}
	b.ReportMetric((gossip()-forming)/time.Since(began).Seconds(), "gossip-KB/s/node")
	b.ReportMetric(forming/1000, "forming-MB/node")
	b.ReportMetric((heap()-before)/nodes/1e6, "catalog-MB/node")
	b.ReportMetric(0, "ns/op")
}

func heap() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}
