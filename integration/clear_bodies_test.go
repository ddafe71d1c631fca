package integration

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"

	bb "ravencache/internal/blackbox"
)

// tap stands in front of peer ports, and keeps what crosses.
type tap struct {
	mu   sync.Mutex
	seen []byte
}

func (w *tap) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.seen = append(w.seen, p...)
	return len(p), nil
}

func (w *tap) saw(text []byte) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return bytes.Contains(w.seen, text)
}

func (w *tap) before(t *testing.T, address string) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(io.MultiWriter(w, to), from)
		to.Close()
	}
	go func() {
		for in, err := l.Accept(); err == nil; in, err = l.Accept() {
			if out, err := net.Dial("tcp", address); err == nil {
				go pass(out, in)
				go pass(in, out)
			} else {
				in.Close()
			}
		}
	}()
	return l.Addr().String()
}

func TestBodiesCrossInTheClearOnlyIfBothEndsSaySo(t *testing.T) {
	t.Parallel()
	for _, encrypts := range [][2]bool{{false, false}, {false, true}, {true, false}} {
		t.Run(fmt.Sprint(encrypts), func(t *testing.T) {
			origin, wire := bb.NewOrigin(t, sized), new(tap)
			settings, secure := withTLS(t)
			var nodes []*bb.Node
			for i, encrypt := range encrypts {
				peer := freeAddress(t)
				nodes = append(nodes, bb.StartNode(t, origin.URL, append(append(bb.ClusterSettings(fmt.Sprint("edge-", i), nodes...), settings...),
					"cluster.replica_share=0", fmt.Sprint("cluster.encrypt_bodies=", encrypt), "cluster.peer_listen="+peer, "cluster.peer_advertise="+wire.before(t, peer))...))
			}
			bb.AwaitCluster(t, nodes...)
			clients := secureClients(t, secure)
			const keySize = 16
			for _, size := range []int{keySize, 5000, 200_000, 3 << 20} {
				path := fmt.Sprint("/", size, "/a-telling-name")
				content := sizedAt(path)
				for _, node := range []*bb.Node{nodes[0], nodes[1], nodes[0], nodes[1]} {
					expect(t, node.Get(path), http.StatusOK, content)
					expect(t, getBy(t, clients["HTTP/2"], "https://"+node.TLSAddress+path), http.StatusOK, content)
				}
				equal(t, "origin requests", origin.Count(path), 1)
				equal(t, path+" was seen", wire.saw(content[size-keySize:]), !encrypts[0] && !encrypts[1] && size > keySize)
			}
			equal(t, "a request was seen", wire.saw([]byte("a-telling-name")), false)
		})
	}
}

func TestASlowViewerCostsAPeerNothing(t *testing.T) {
	t.Parallel()
	for _, encrypt := range []string{"true", "false"} {
		const path = "/30000000/a"
		origin := bb.NewOrigin(t, sized)
		nodes := bb.StartCluster(t, 2, origin.URL, "cluster.replica_share=0", "cluster.encrypt_bodies="+encrypt)
		nodes[0].Get(path)
		holder, relay := nodes[0], nodes[1]
		bb.Eventually(t, "a stored copy", func() bool { return holder.Status().Cache.Objects+relay.Status().Cache.Objects > 0 })
		if holder.Status().Cache.Objects == 0 {
			holder, relay = relay, holder
		}
		before := holder.Status().Traffic.PeerBytes
		unread := open(t, relay.URL+path)
		bb.Eventually(t, "the peer to be done", func() bool { return holder.Status().Traffic.PeerBytes-before >= 30_000_000 })
		expect(t, unread.rest(), http.StatusOK, sizedAt(path))
		equal(t, "origin requests", origin.Count(path), 1)
	}
}
