package node

import (
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/warm"
	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
)

// newsLife is for how many pulses a peer's radio picture counts.
const newsLife = 5

// newsboard holds each peer's latest news.
type newsboard struct {
	mu    sync.Mutex
	heard map[string]*news
}

// news is what a node tells its peers each pulse.
type news struct {
	from           string
	at             time.Time
	purges         uint64
	budget         float64
	radio, players rni.Histogram
	blockSize      int64 // 0 from a node of the first release
}

func (n *Node) tellNews(maxBytes int) []byte {
	now := time.Now()
	var w wire.Writer
	w.Hash(n.purges.Digest())
	w.Int(int64(n.budget() * 1000))
	for _, h := range []rni.Histogram{n.estimator.Radio(now), n.estimator.Players(now)} {
		data, _ := h.AppendBinary(nil)
		w.String(string(data))
	}
	var last wire.Writer // the first release stops reading before it
	last.Int(int64(n.settings.Load().Cache.BlockSize))
	w.String(string(n.policy.Digest(now, maxBytes-len(w)-len(last))))
	return append(w, last...)
}

func (n *Node) hearNews(from *cluster.Peer, data []byte) {
	r := wire.NewReader(data)
	heard := &news{from: from.Name, at: time.Now(), purges: r.Hash(), budget: float64(r.Int()) / 1000}
	err := errors.Join(heard.radio.UnmarshalBinary([]byte(r.Text())), heard.players.UnmarshalBinary([]byte(r.Text())))
	if digest := r.Text(); digest != "" {
		err = errors.Join(err, n.policy.Merge(heard.at, []byte(digest)))
	}
	if r.More() {
		heard.blockSize = r.Int()
	}
	if err = errors.Join(err, r.Err()); err != nil {
		n.log.Debug("a peer's news is malformed", zap.String("peer", from.Name), zap.Error(err))
		return
	}
	n.news.mu.Lock()
	if n.news.heard == nil {
		n.news.heard = map[string]*news{}
	}
	n.news.heard[from.Name] = heard
	n.news.mu.Unlock()
	n.purges.Hear(from, heard.purges)
}

// recentNews forgets the peers that have fallen silent.
func (n *Node) recentNews() (recent []*news) {
	n.news.mu.Lock()
	defer n.news.mu.Unlock()
	for name, heard := range n.news.heard {
		if time.Since(heard.at) > newsLife*n.cluster.PulseInterval() {
			delete(n.news.heard, name)
		} else {
			recent = append(recent, heard)
		}
	}
	return recent
}

// updateThroughput gives the policy the radio conditions of this node's cells, and of
// all, since any copy may serve them all.
func (n *Node) updateThroughput() {
	now := time.Now()
	radio, players := n.estimator.Radio(now), n.estimator.Players(now)
	ownRadio, ownPlayers := binsOf(radio), binsOf(players)
	for _, heard := range n.recentNews() {
		radio.Add(heard.radio)
		players.Add(heard.players)
	}
	n.policy.SetThroughput(now, binsOf(radio), binsOf(players))
	n.policy.SetOwnThroughput(ownRadio, ownPlayers)
	n.policy.SetNodes(1 + len(n.cluster.Peers()))
}

func binsOf(h rni.Histogram) (bins []raven.Throughput) {
	for kbps, weight := range h.Bins() {
		bins = append(bins, raven.Throughput{Kbps: kbps, Weight: weight})
	}
	return bins
}

func (n *Node) budget() float64 {
	if s := n.settings.Load(); s.Engine != nil {
		return s.Transrate.CPUBudget
	}
	return 0
}

// clusterCPU is the mean budget of a node: any of them may encode from this disk.
func (n *Node) clusterCPU() float64 {
	total, peers := n.budget(), n.recentNews()
	for _, heard := range peers {
		total += heard.budget
	}
	return total / float64(1+len(peers))
}

// nodesToWarm lists this node and the reachable peers, with their cells' radio.
func (n *Node) nodesToWarm() []warm.Node {
	nodeOf := func(name string, capacity int64, radio rni.Histogram) warm.Node {
		member := raven.Member{ID: segcache.ID(name, ""), Weight: float64(capacity)}
		return warm.Node{Name: name, Cell: raven.Cell{Member: member, Radio: binsOf(radio)}}
	}
	s, radios := n.settings.Load(), map[string]rni.Histogram{}
	for _, heard := range n.recentNews() {
		radios[heard.from] = heard.radio
	}
	nodes := []warm.Node{nodeOf(s.Name, int64(s.Cache.Size), n.estimator.Radio(time.Now()))}
	for _, p := range n.cluster.Peers() {
		if !p.Avoided() {
			nodes = append(nodes, nodeOf(p.Name, p.Capacity, radios[p.Name]))
		}
	}
	return nodes
}
