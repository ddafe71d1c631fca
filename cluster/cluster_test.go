package cluster

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"pgregory.net/rapid"

	"ravencache/internal/config"
	"ravencache/raven"
	"ravencache/segcache"
)

const secret = "a secret for tests only"

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !holds() {
		if !pause(ctx, 10*time.Millisecond) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// disk is an inventory without files.
type disk struct {
	mu      sync.Mutex
	objects []segcache.Placed
	watch   func(segcache.Placed, bool)
}

func (d *disk) List() []segcache.Placed {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.objects)
}

func (d *disk) Watch(f func(segcache.Placed, bool)) { d.watch = f }

func (d *disk) replace(i int, o segcache.Placed) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.watch(d.objects[i], false)
	d.objects[i] = o
	d.watch(o, true)
}

func start(t testing.TB, name string, d *disk, handlers map[string]Handler, join ...*Cluster) *Cluster {
	settings := config.Cluster{Secret: secret, Listen: "127.0.0.1:0", PeerListen: "127.0.0.1:0", PeerTimeout: config.Duration(time.Second)}
	for _, c := range join {
		settings.Join = append(settings.Join, c.GossipAddress())
	}
	c, err := New(Options{
		Name: name, Config: settings, Capacity: 1, Inventory: d, Log: zap.NewNop(),
		FreeCPU: func() float64 { return 1 }, News: func(n int) []byte { return make([]byte, n) },
		Hear: func(*Peer, []byte) {}, Meet: func(context.Context, *Peer) error { return nil },
	})
	if err != nil {
		t.Fatal(err)
	}
	maps.Copy(c.handlers, handlers)
	t.Cleanup(c.Close)
	if err := c.Start(); err != nil {
		t.Fatal(err)
	}
	return c
}

func pair(t *testing.T, handlers map[string]Handler) (caller, callee *Cluster, peer *Peer) {
	callee = start(t, "callee", &disk{}, handlers)
	caller = start(t, "caller", &disk{}, nil, callee)
	eventually(t, "the join", func() bool { return caller.Named("callee") != nil })
	return caller, callee, caller.Named("callee")
}

func TestSilenceGetsAPeerAvoidedButWaitingAndFailingDoNot(t *testing.T) {
	slow := func(ctx context.Context, call *Call) error {
		if len(call.Request) > 0 {
			call.KeepAlive()
		}
		pause(ctx, 1500*time.Millisecond)
		return call.Message([]byte("late"))
	}
	caller, _, peer := pair(t, map[string]Handler{"slow": slow})
	if got, err := peer.Ask(t.Context(), "slow", []byte("with heartbeats")); string(got) != "late" || err != nil {
		t.Errorf("%q, %v", got, err)
	}
	var failure Failure
	if _, err := peer.Ask(t.Context(), "of a later release", nil); !errors.As(err, &failure) || peer.Avoided() {
		t.Errorf("%v; avoided %t", err, peer.Avoided())
	}
	if _, err := peer.Ask(t.Context(), "slow", nil); err == nil || !peer.Avoided() {
		t.Errorf("%v; avoided %t", err, peer.Avoided())
	}
	for place := range uint64(100) {
		if peer.Avoided() && caller.Home(place) != nil {
			t.Fatal("an avoided peer is a home")
		}
	}
	eventually(t, "the peer to be used again", func() bool { return !peer.Avoided() })
}

func TestAPeerThatTricklesIsGivenUp(t *testing.T) {
	_, _, peer := pair(t, map[string]Handler{"trickle": func(ctx context.Context, call *Call) error {
		_, err := call.link.conn.Write([]byte{frameData, 0, 0, 1, 0})
		for ; err == nil && pause(ctx, 50*time.Millisecond); _, err = call.link.conn.Write(make([]byte, 100)) {
			continue
		}
		return err
	}})
	s, err := peer.Call(t.Context(), "trickle", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if n, err := io.Copy(io.Discard, s); err == nil || n > 1<<15 || !peer.Avoided() {
		t.Errorf("%d bytes, %v", n, err)
	}
}

func TestThePeerPortWantsTheSecret(t *testing.T) {
	_, callee, _ := pair(t, nil)
	_, right, _ := deriveKeys(secret)
	_, wrong, _ := deriveKeys("some other secret")
	if _, err := tls.Dial("tcp", callee.PeerAddress(), wrong); !errors.Is(err, errWrongSecret) {
		t.Errorf("a caller must check the callee: %v", err)
	}
	wrong.VerifyConnection = nil
	anonymous := wrong.Clone()
	anonymous.Certificates = nil
	for secure, want := range map[*tls.Config]bool{right: true, wrong: false, anonymous: false} {
		raw, err := net.Dial("tcp", callee.PeerAddress())
		if err != nil {
			t.Fatal(err)
		}
		l := newLink(tls.Client(raw, secure))
		_ = l.send(frameRequest, []byte("\x08ping\x02x\x00\x00"), time.Minute) // as protocol 1 writes it
		if kind, _, _ := readFrameHeader(l.in); (kind == frameEnd) != want {
			t.Errorf("answered: %t", !want)
		}
		raw.Close()
	}
}

func TestACopyOfALedgerFollowsIt(t *testing.T) {
	_ = flag.Set("rapid.seed", "1")
	elsewhere := &view{members: []raven.Member{{ID: 1}, {ID: 2, Weight: 1}}}
	rapid.Check(t, func(t *rapid.T) {
		var l ledger
		l.init()
		held, copied := map[uint64]segcache.Placed{}, new(holdings)
		t.Repeat(map[string]func(*rapid.T){
			"change": func(t *rapid.T) {
				id := rapid.Uint64Range(0, 12).Draw(t, "id")
				o, present := held[id]
				if delete(held, id); !present {
					o = segcache.Placed{ID: id << 56, Made: rapid.Bool().Draw(t, "made")}
					held[id] = o
				}
				l.note(o, !present, elsewhere)
			},
			"recount": func(*rapid.T) { l.recount(&disk{objects: slices.Collect(maps.Values(held))}, elsewhere) },
			"pull": func(t *rapid.T) {
				sent := l.since(copied.version)
				slices.Sort(sent.added)
				slices.Sort(sent.removed)
				var received update
				if err := received.decodePage(sent.encode()); err != nil {
					t.Fatal(err)
				}
				var want []int64
				for _, o := range held {
					want = append(want, fingerprint(o.ID, o.Made))
				}
				if copied = copied.apply(received); !slices.Equal(copied.prints, slices.Sorted(slices.Values(want))) {
					t.Fatalf("%x, want %x", copied.prints, want)
				}
			},
		})
	})
}

func FuzzGossip(f *testing.F) {
	f.Add(meta{peerHost: "a", peerPort: 1, capacity: 2}.encode())
	f.Add(pulse{from: "a", freeCPU: 1, news: "b"}.encode())
	f.Add(update{added: []int64{1, 5}, removed: []int64{3}}.encode())
	f.Add([]byte("Q\x09\x00\x00\x00\x08ping\x02x\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeMeta(data)
		_, _ = decodePulse(data)
		_, _, _ = readRequest(bytes.NewReader(data))
		var u update
		if u.decodePage(data) == nil && !slices.IsSorted((&holdings{prints: []int64{2, 3}}).apply(u).prints) {
			t.Fatal("the catalog is out of order")
		}
	})
}

// BenchmarkSixteenNodes is the worst case for gossip: each of a million objects
// lies at a random node, so 15 in 16 are away from home, and pulses are full.
// Each node then replaces 100 objects a second, one in 20 of them a replica.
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
		eventually(b, "the whole catalog", func() bool { return len(c.Peers()) == nodes-1 && c.Stats().CatalogEntries > objects*87/100 })
	}
	time.Sleep(3 * time.Second)
	forming, began := gossip(), time.Now()
	for step := range 100 * seconds {
		for i, c := range all {
			o := segcache.Placed{ID: random.Uint64(), Place: random.Uint64()}
			for step%20 != 0 && c.Home(o.Place) != nil {
				o.Place = random.Uint64()
			}
			disks[i].replace(step, o)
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
