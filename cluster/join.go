package cluster

import (
	"context"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"

	"ravencache/internal/pause"
)

const (
	defaultGossipPort = 7946
	rejoinEvery       = 2 * time.Second
	joinsAtOnce       = 4
	// firstJoins is more, so that a start is not held up by the addresses of dead nodes.
	firstJoins = 64
	// rememberLost is how long a vanished member's address is tried. That heals
	// a partition that has no cluster.join address on one side.
	rememberLost = time.Hour
)

// joinForever repeats the join, as memberlist never does after a long partition.
func (c *Cluster) joinForever(tried chan struct{}) {
	c.join(firstJoins)
	close(tried)
	for wait := rejoinEvery / 16; pause.For(c.ctx, wait); wait = min(2*wait, rejoinEvery) {
		c.join(joinsAtOnce)
	}
}

func (c *Cluster) join(atOnce int) {
	strangers := c.strangers()
	rand.Shuffle(len(strangers), func(i, j int) { strangers[i], strangers[j] = strangers[j], strangers[i] })
	var attempts sync.WaitGroup
	for _, address := range strangers[:min(len(strangers), atOnce)] {
		attempts.Go(func() {
			_, err := c.list.Load().Join([]string{address})
			switch {
			case err == nil || strings.Contains(err.Error(), errNameTaken.Error()): // memberlist keeps only the text
			case isWrongSecret(err.Error()):
				c.wrongSecret(address)
			case len(c.Peers()) == 0:
				if c.unjoined.note(address); c.quiet.Allow("join") {
					c.log.Warn("cannot join yet; serving alone and trying again", zap.String("address", address), zap.Error(err))
				}
			}
		})
	}
	attempts.Wait()
}

// strangers lists the addresses that ought to be members and are not.
func (c *Cluster) strangers() []string {
	c.mu.Lock()
	maps.DeleteFunc(c.lost, func(_ string, since time.Time) bool { return time.Since(since) > rememberLost })
	addresses := slices.Collect(maps.Keys(c.lost))
	c.mu.Unlock()
	if c.o.Remembered != nil {
		addresses = append(addresses, c.o.Remembered()...)
	}
	for _, name := range c.o.Config.Join {
		host, port := splitDefault(name, defaultGossipPort)
		ctx, cancel := context.WithTimeout(c.ctx, rejoinEvery)
		ips, err := net.DefaultResolver.LookupHost(ctx, host)
		cancel()
		if err != nil && c.ctx.Err() == nil {
			if c.unjoined.note(name); c.quiet.Allow("resolve " + host) {
				c.log.Warn("cannot resolve an address of cluster.join", zap.Error(err))
			}
		}
		for _, ip := range ips {
			addresses = append(addresses, net.JoinHostPort(ip, strconv.Itoa(port)))
		}
	}
	members := map[string]bool{c.GossipAddress(): true}
	for _, p := range c.Peers() {
		members[p.gossip.Addr] = true
	}
	slices.Sort(addresses)
	return slices.DeleteFunc(slices.Compact(addresses), func(a string) bool { return members[a] })
}

// countingTransport measures gossip: packets sent, and both directions of the
// streams that this node opens.
type countingTransport struct {
	*memberlist.NetTransport
	bytes *atomic.Uint64
}

const udpOverhead = 28

func (t countingTransport) WriteToAddress(packet []byte, to memberlist.Address) (time.Time, error) {
	t.bytes.Add(uint64(len(packet) + udpOverhead))
	return t.NetTransport.WriteToAddress(packet, to)
}

func (t countingTransport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	conn, err := t.NetTransport.DialAddressTimeout(to, timeout)
	if err != nil {
		return nil, err
	}
	return countingConn{conn, t.bytes}, nil
}

type countingConn struct {
	net.Conn
	bytes *atomic.Uint64
}

func (c countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.bytes.Add(uint64(n))
	return n, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.bytes.Add(uint64(len(p)))
	return c.Conn.Write(p)
}
