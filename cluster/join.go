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
	"time"

	"go.uber.org/zap"

	"ravencache/internal/pause"
)

const (
	defaultGossipPort = 7946
	rejoinEvery       = 2 * time.Second
	joinsAtOnce       = 4
	// firstJoins replaces joinsAtOnce in the first round, so that dead nodes' addresses do not hold up a start.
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
	missing := c.missingAddresses()
	rand.Shuffle(len(missing), func(i, j int) { missing[i], missing[j] = missing[j], missing[i] })
	var attempts sync.WaitGroup
	for _, address := range missing[:min(len(missing), atOnce)] {
		attempts.Go(func() {
			_, err := c.list.Load().Join([]string{address})
			switch {
			case err == nil || strings.Contains(err.Error(), errNameTaken.Error()): // memberlist keeps only the text
			case isWrongSecret(err.Error()):
				c.wrongSecret(address)
			case len(c.Peers()) == 0:
				if c.unjoined.add(address); c.quiet.Allow("join") {
					c.log.Warn("cannot join yet; serving alone and trying again", zap.String("address", address), zap.Error(err))
				}
			}
		})
	}
	attempts.Wait()
}

// missingAddresses lists the addresses that ought to be members and are not.
func (c *Cluster) missingAddresses() []string {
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
			if c.unjoined.add(name); c.quiet.Allow("resolve " + host) {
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
