package cluster

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/pause"
	"ravencache/segcache"
)

const secret = "a secret for tests only"

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for !holds() {
		if !pause.For(ctx, 10*time.Millisecond) {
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
		pause.For(ctx, 1500*time.Millisecond)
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
		_, err := call.link.secure.Write([]byte{frameData, 0, 0, 1, 0})
		for ; err == nil && pause.For(ctx, 50*time.Millisecond); _, err = call.link.secure.Write(make([]byte, 100)) {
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
		conn := tls.Client(raw, secure)
		_, _ = io.WriteString(conn, "Q\x09\x00\x00\x00\x08ping\x02x\x00\x00") // as protocol 1 writes it
		if kind, _, _ := readFrameHeader(conn); (kind == frameEnd) != want {
			t.Errorf("answered: %t", !want)
		}
		raw.Close()
	}
}

func FuzzGossip(f *testing.F) {
	f.Add(meta{peerHost: "a", peerPort: 1, capacity: 2}.encode())
	f.Add(pulse{from: "a", freeCPU: 1, news: "b"}.encode())
	for page := range (&update{added: []mark{1, 5}, removed: []mark{3}}).pages() {
		f.Add(page)
	}
	f.Add([]byte("Q\x09\x00\x00\x00\x08ping\x02x\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeMeta(data)
		_, _ = decodePulse(data)
		_, _, _ = readRequest(bytes.NewReader(data))
		var u update
		if u.decodePage(data) != nil {
			return
		}
		d := newDirectory()
		if d.apply("a", u); d.len() != len(slices.Compact(u.added)) {
			t.Fatalf("%d entries for the marks %x", d.len(), u.added)
		}
	})
}

// The race detector is the judge of the reads.
func TestTheGossipAddressCanBeReadWhileSitesChange(t *testing.T) {
	c := start(t, "alone", &disk{}, nil)
	want, read := c.GossipAddress(), make(chan string, 1)
	go func() { read <- c.GossipAddress() }()
	time.Sleep(50 * time.Millisecond) // unlike a channel, it does not order the read before the change
	c.SetSites(1)
	if during, after := <-read, c.GossipAddress(); during != want || after != want {
		t.Errorf("the address is %q and then %q, want %q", during, after, want)
	}
}
