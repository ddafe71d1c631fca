package integration

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// link stands between a node and its peers, as a NAT would, and can be cut.
type link struct{ cut *atomic.Bool }

func freeAddress(t *testing.T) string {
	l, _ := listenBoth(t)
	defer l.Close()
	return l.Addr().String()
}

// both is a TCP listener with the UDP socket of the same port.
type both struct {
	net.Listener
	udp net.PacketConn
}

func (b both) Close() error {
	b.udp.Close()
	return b.Listener.Close()
}

func listenBoth(t *testing.T) (both, string) {
	for range 20 {
		tcp, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			break
		}
		if udp, err := net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			return both{tcp, udp}, tcp.Addr().String()
		}
		tcp.Close()
	}
	t.Fatal("no free port")
	return both{}, ""
}

// forward opens an outer address that leads to inner.
func (l link) forward(t *testing.T, inner string) (outer string) {
	outside, outer := listenBoth(t)
	t.Cleanup(func() { outside.Close() })
	go func() {
		for {
			from, err := outside.Accept()
			if err != nil {
				return
			}
			go l.carry(from, inner)
		}
	}()
	go func() {
		to, _ := net.ResolveUDPAddr("udp", inner)
		for packet := make([]byte, 65536); ; {
			n, _, err := outside.udp.ReadFrom(packet)
			if err != nil {
				return
			}
			if !l.cut.Load() {
				_, _ = outside.udp.WriteTo(packet[:n], to)
			}
		}
	}()
	return outer
}

func (l link) carry(from net.Conn, inner string) {
	defer from.Close()
	to, err := net.Dial("tcp", inner)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(lossy{to, l.cut}, from)
		to.Close()
	}()
	_, _ = io.Copy(lossy{from, l.cut}, to)
}

// lossy swallows bytes during a cut, as a network does: nobody is told.
type lossy struct {
	to  io.Writer
	cut *atomic.Bool
}

func (w lossy) Write(p []byte) (int, error) {
	if w.cut.Load() {
		return len(p), nil
	}
	return w.to.Write(p)
}

func TestAPartitionHealsByItself(t *testing.T) {
	var version atomic.Int64
	content := func(path string) []byte {
		if path == "/purged" {
			return fmt.Append(nil, version.Load())
		}
		return segmentAt(path)
	}
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) { bb.Serve(w, r, content(r.URL.Path), cacheable) })
	wire := link{new(atomic.Bool)}
	var nodes []*bb.Node
	for i := range 2 {
		gossip, peer := freeAddress(t), freeAddress(t)
		nodes = append(nodes, bb.StartNode(t, origin.URL, append(bb.ClusterSettings(fmt.Sprint("edge-", i), nodes...), "cluster.peer_timeout=750ms",
			"cluster.listen="+gossip, "cluster.advertise="+wire.forward(t, gossip),
			"cluster.peer_listen="+peer, "cluster.peer_advertise="+wire.forward(t, peer))...))
	}
	bb.AwaitCluster(t, nodes...)
	asked := 0
	// until keeps both sides under load while it waits for a number of members.
	until := func(members int) {
		bb.Eventually(t, fmt.Sprint(members, " members"), func() bool {
			asked++
			target := fmt.Sprint("/", asked%40)
			expect(t, nodes[asked%2].Get(target), http.StatusOK, segmentAt(target))
			time.Sleep(10 * time.Millisecond)
			return asked > 40 && len(nodes[0].Status().Members) == members && len(nodes[1].Status().Members) == members
		})
	}
	until(2)
	wire.cut.Store(true)
	until(1)
	nodes[1].Get("/purged")
	version.Add(1)
	bb.Run(t, "purge", "/purged", "--admin", nodes[0].Admin.Address)
	wire.cut.Store(false)
	until(2)
	bb.Eventually(t, "the purge to cross", func() bool { return string(nodes[1].Get("/purged").Body) == "1" })
	bb.AwaitCluster(t, nodes...)
	atOnce(2, func(i int) { nodes[i].Get("/after") })
	equal(t, "fetches after the healing", origin.Count("/after"), 1)
}
