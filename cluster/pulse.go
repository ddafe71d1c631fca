package cluster

import (
	"fmt"
	"sync/atomic"
	"time"

	"ravencache/internal/pause"
	"ravencache/internal/wire"
)

const (
	// maxNews keeps a pulse within one packet.
	maxNews = 800
	minNews = 200
	// gossipRate is the bytes a second that a node aims to stay under.
	gossipRate = 19_000
	// pulseOverhead is about what its own fields, encryption and UDP add to the news.
	pulseOverhead = 110
	// pulsesPerSecond bounds what a node sends however large the cluster is:
	// with more peers than this, each hears from it less often.
	pulsesPerSecond = 16
)

// pulse is what a node tells each peer about once a second.
type pulse struct {
	from    string
	freeCPU float64
	ledger  version // of the receiver's part
	news    string
}

// reported is what a peer's pulses and its ledger have said.
type reported struct {
	freeMillicores atomic.Int64
	behind         atomic.Bool // its ledger has changed since it was pulled
}

func (p pulse) encode() []byte {
	var w wire.Writer
	w.Int(gossipVersion)
	w.String(p.from)
	w.Int(int64(p.freeCPU * 1000))
	p.ledger.encode(&w)
	w.String(p.news)
	return w
}

func decodePulse(data []byte) (pulse, error) {
	r := wire.NewReader(data)
	if version := r.Int(); version != gossipVersion {
		return pulse{}, fmt.Errorf("gossip version %d", version)
	}
	p := pulse{from: r.Text(), freeCPU: float64(r.Int()) / 1000, ledger: decodeVersion(r), news: r.Text()}
	return p, r.Err()
}

// PulseInterval is how often each peer is heard from.
func (c *Cluster) PulseInterval() time.Duration {
	return max(time.Second, time.Duration(len(c.Peers()))*time.Second/pulsesPerSecond)
}

func (c *Cluster) pulseForever() {
	for {
		interval, before := c.PulseInterval(), c.gossipBytes.Load()
		if !pause.For(c.ctx, interval) {
			return
		}
		c.sendPulse(c.o.News(roomForNews(interval, c.gossipBytes.Load()-before, len(c.Peers()))))
	}
}

// roomForNews shares out what membership and the catalog have left of an
// interval's bytes. News is a sample, so it can give way.
func roomForNews(interval time.Duration, spent uint64, peers int) int {
	left := gossipRate*interval.Seconds() - float64(spent)
	return int(min(max(left/float64(max(peers, 1))-pulseOverhead, minNews), maxNews))
}

func (c *Cluster) sendPulse(news []byte) {
	message := pulse{from: c.o.Name, freeCPU: c.o.FreeCPU(), news: string(news)}
	for _, p := range c.Peers() {
		message.ledger = c.ledger.versionFor(p.Name)
		_ = c.list.Load().SendToAddress(p.gossip, message.encode())
	}
}

func (c *Cluster) hearPulse(message []byte) {
	heard, err := decodePulse(message)
	p := c.Named(heard.from)
	if err != nil || p == nil {
		return
	}
	p.freeMillicores.Store(int64(heard.freeCPU * 1000))
	if heard.ledger != (version{}) && heard.ledger != c.directory.versionOf(p.Name) {
		p.behind.Store(true)
		signal(p.wake)
	}
	if heard.news != "" {
		c.o.Hear(p, []byte(heard.news))
	}
}
