package cluster

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"ravencache/internal/wire"
)

// gossipVersion leads a node's metadata and each pulse.
const gossipVersion = 1

// meta is what a member says of itself.
type meta struct {
	peerHost string // empty for the gossip address's
	peerPort int64
	capacity int64
	instance uint64 // new at each start
	sites    uint64
}

func (m meta) encode() []byte {
	var w wire.Writer
	w.Int(gossipVersion)
	w.String(m.peerHost)
	w.Int(m.peerPort)
	w.Int(m.capacity)
	w.Hash(m.instance)
	w.Hash(m.sites)
	return w
}

func decodeMeta(data []byte) (meta, error) {
	r := wire.NewReader(data)
	if version := r.Int(); version != gossipVersion {
		return meta{}, fmt.Errorf("it speaks gossip version %d, this node %d", version, gossipVersion)
	}
	m := meta{peerHost: r.Text(), peerPort: r.Int(), capacity: r.Int(), instance: r.Hash(), sites: r.Hash()}
	return m, r.Err()
}

func (c *Cluster) startGossip() error {
	bind, err := net.ResolveTCPAddr("tcp", c.o.Config.Listen)
	if err != nil {
		return fmt.Errorf("cluster.listen: %w", err)
	}
	if bind.IP == nil {
		bind.IP = net.IPv4zero
	}
	conf := memberlist.DefaultLANConfig()
	conf.Name = c.o.Name
	if conf.Keyring, err = memberlist.NewKeyring(c.gossip, c.gossip[0]); err != nil {
		return err
	}
	conf.Logger = log.New(gossipLog{c}, "", 0)
	conf.TCPTimeout = 2 * time.Second
	conf.DeadNodeReclaimTime = time.Millisecond // a container returns at a new address
	conf.EnableCompression = false
	transport, err := listenForGossip(bind, conf.Logger)
	if err != nil {
		return fmt.Errorf("cluster.listen: %w", err)
	}
	conf.Transport = countingTransport{transport, &c.gossipBytes}
	conf.BindAddr, conf.BindPort = bind.IP.String(), transport.GetAutoBindPort()
	host, port := splitDefault(c.o.Config.Advertise, conf.BindPort)
	conf.AdvertisePort = port
	if conf.AdvertiseAddr, err = advertisedIP(host, bind.IP); err == nil {
		d := delegate{c, c.ownMeta()}
		conf.Delegate, conf.Events, conf.Conflict, conf.Merge, conf.Ping = d, d, d, d, d
		var list *memberlist.Memberlist
		if list, err = memberlist.Create(conf); err == nil {
			c.gossipAddress = list.LocalNode().Address()
			c.list.Store(list)
		}
	}
	if err != nil {
		_ = transport.Shutdown()
		return fmt.Errorf("cluster.advertise: %w", err)
	}
	return nil
}

// listenForGossip tries again for port 0, since the TCP port that the kernel
// picks may be taken for UDP.
func listenForGossip(bind *net.TCPAddr, logger *log.Logger) (t *memberlist.NetTransport, err error) {
	for range 10 {
		t, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{BindAddrs: []string{bind.IP.String()}, BindPort: bind.Port, Logger: logger})
		if err == nil || bind.Port != 0 {
			break
		}
	}
	return t, err
}

func (c *Cluster) ownMeta() meta {
	bound := netip.MustParseAddrPort(c.listener.Addr().String())
	host, port := splitDefault(c.o.Config.PeerAdvertise, int(bound.Port()))
	if host == "" && c.o.Config.Advertise == "" && !bound.Addr().IsUnspecified() {
		host = bound.Addr().String()
	}
	return meta{peerHost: host[:min(len(host), 255)], peerPort: int64(port), capacity: c.o.Capacity, instance: c.instance}
}

// splitDefault reads HOST or HOST:PORT.
func splitDefault(address string, defaultPort int) (host string, port int) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return strings.Trim(address, "[]"), defaultPort
	}
	port, _ = strconv.Atoi(digits)
	return host, port
}

// advertisedIP is the configured host, else the bound address, else the first
// address of this machine, a private one if it has any.
func advertisedIP(host string, bound net.IP) (string, error) {
	if host != "" {
		ip, err := net.ResolveIPAddr("ip", host)
		return ip.String(), err
	}
	if !bound.IsUnspecified() {
		return bound.String(), nil
	}
	best := net.IPv4(127, 0, 0, 1)
	addresses, err := net.InterfaceAddrs()
	for _, address := range addresses {
		own, ok := address.(*net.IPNet)
		if ok && own.IP.IsGlobalUnicast() && (own.IP.To4() != nil || bound.To4() == nil) &&
			(best.IsLoopback() || own.IP.IsPrivate() && !best.IsPrivate()) {
			best = own.IP
		}
	}
	return best.String(), err
}

// delegate receives memberlist's callbacks, which must not call it back.
type delegate struct {
	c   *Cluster
	own meta
}

func (d delegate) NodeMeta(int) []byte {
	d.own.sites = d.c.sites.Load()
	return d.own.encode()
}

func (d delegate) NotifyMsg(message []byte)        { d.c.hearPulse(message) }
func (d delegate) GetBroadcasts(_, _ int) [][]byte { return nil }
func (d delegate) LocalState(bool) []byte          { return nil }
func (d delegate) MergeRemoteState([]byte, bool)   {}
func (d delegate) AckPayload() []byte              { return nil }
func (d delegate) NotifyJoin(n *memberlist.Node)   { d.c.arrive(n) }
func (d delegate) NotifyUpdate(n *memberlist.Node) { d.c.arrive(n) }
func (d delegate) NotifyLeave(n *memberlist.Node)  { d.c.depart(n) }

func (d delegate) NotifyPingComplete(n *memberlist.Node, rtt time.Duration, _ []byte) {
	if p := d.c.Named(n.Name); p != nil {
		p.measured(rtt)
	}
}

func (c *Cluster) arrive(n *memberlist.Node) {
	if n.Name == c.o.Name {
		return
	}
	m, err := decodeMeta(n.Meta)
	if err != nil {
		c.log.Error("a member cannot be used", zap.String("peer", n.Name), zap.Error(err))
		return
	}
	if m.sites != c.sites.Load() {
		c.log.Warn("a peer has a different site configuration; the sites that differ are not shared with it", zap.String("peer", n.Name))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	old := c.peers[n.Name]
	if old != nil {
		old.sites.Store(m.sites)
	}
	if c.ctx.Err() != nil || old != nil && old.instance == m.instance {
		return
	}
	if old != nil {
		old.stop()
	}
	p := c.newPeer(n, m)
	c.peers[n.Name] = p
	delete(c.lost, n.Address())
	c.rebuildView(true)
	c.workers.Go(p.watch)
	c.workers.Go(p.meet)
	c.log.Info("peer joined", zap.String("peer", p.Name), zap.String("address", p.Address))
}

func (c *Cluster) newPeer(n *memberlist.Node, m meta) *Peer {
	if m.peerHost == "" {
		m.peerHost = n.Addr.String()
	}
	p := &Peer{
		Name: n.Name, Address: net.JoinHostPort(m.peerHost, strconv.FormatInt(m.peerPort, 10)), Capacity: m.capacity,
		c: c, instance: m.instance, gossip: memberlist.Address{Addr: n.Address(), Name: n.Name}, wake: make(chan struct{}, 1),
	}
	p.sites.Store(m.sites)
	p.ctx, p.stop = context.WithCancel(c.ctx)
	return p
}

func (c *Cluster) depart(n *memberlist.Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.peers[n.Name]
	if p == nil {
		return
	}
	p.stop()
	delete(c.peers, n.Name)
	c.lost[n.Address()] = time.Now()
	c.rebuildView(true)
	c.log.Info("peer is gone", zap.String("peer", n.Name))
}
