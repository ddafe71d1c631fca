package node

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/proxy"
	"ravencache/raven"
	"ravencache/rni"
)

// The node's methods in the peer protocol.
const (
	methodPurge  = "purge"
	methodPurges = "purges"
	methodTitles = "titles"
	methodReport = "report"
	methodWhy    = "why"
)

const (
	// newsLife is for how many pulses a peer's radio picture counts.
	newsLife = 5
	// recordsAtOnce bounds one request for titles.
	recordsAtOnce = 256
)

// mesh is what this node has heard from its peers.
type mesh struct {
	mu    sync.Mutex
	heard map[string]*news

	copying  sync.Mutex // titles are copied from one peer at a time, so once
	catching sync.Map   // the peers whose purges are being fetched
}

// news is what a node tells its peers each pulse.
type news struct {
	at             time.Time
	purges         uint64
	budget         float64
	radio, players rni.Histogram
}

func (n *Node) formCluster(c *config.Config, sites *site.Table) (err error) {
	n.mesh.heard = map[string]*news{}
	n.cluster, err = cluster.New(cluster.Options{
		Name: c.Name, Config: c.Cluster, Capacity: int64(c.Cache.Size), Sites: sites.Digest(), Inventory: n.store, Log: n.log,
		FreeCPU: n.freeCPU, News: n.tellNews, Hear: n.hearNews, Meet: n.meet,
	})
	if err != nil {
		return err
	}
	n.cluster.Handle(methodPurge, answerJSON(n.applyPurge))
	n.cluster.Handle(methodPurges, answerJSON(n.listPurges))
	n.cluster.Handle(methodReport, answerJSON(n.report))
	n.cluster.Handle(methodWhy, answerJSON(n.explain))
	n.cluster.Handle(methodTitles, func(_ context.Context, call *cluster.Call) error { return call.Message(n.library.Summaries()) })
	n.cluster.Handle(proxy.MethodRecords, n.serveRecords)
	return nil
}

func (n *Node) tellNews(maxBytes int) []byte {
	now := time.Now()
	var w wire.Writer
	w.Hash(n.store.PurgeDigest())
	w.Int(int64(n.budget() * 1000))
	for _, h := range []rni.Histogram{n.estimator.Radio(now), n.estimator.Players(now)} {
		data, _ := h.AppendBinary(nil)
		w.String(string(data))
	}
	w.String(string(n.policy.Digest(now, maxBytes-len(w))))
	return w
}

func (n *Node) hearNews(from *cluster.Peer, data []byte) {
	r := wire.NewReader(data)
	heard := &news{at: time.Now(), purges: r.Hash(), budget: float64(r.Int()) / 1000}
	err := errors.Join(heard.radio.UnmarshalBinary([]byte(r.Text())), heard.players.UnmarshalBinary([]byte(r.Text())))
	if digest := r.Text(); digest != "" {
		err = errors.Join(err, n.policy.Merge(heard.at, []byte(digest)))
	}
	if err = errors.Join(err, r.Err()); err != nil {
		n.log.Debug("a peer's news is malformed", zap.String("peer", from.Name), zap.Error(err))
		return
	}
	n.mesh.mu.Lock()
	n.mesh.heard[from.Name] = heard
	n.mesh.mu.Unlock()
	if heard.purges != n.store.PurgeDigest() {
		from.Go(func(ctx context.Context) {
			if _, busy := n.mesh.catching.LoadOrStore(from, true); !busy {
				defer n.mesh.catching.Delete(from)
				_ = n.catchUp(ctx, from)
			}
		})
	}
}

// recentNews forgets the peers that have fallen silent.
func (n *Node) recentNews() (recent []*news) {
	n.mesh.mu.Lock()
	defer n.mesh.mu.Unlock()
	for name, heard := range n.mesh.heard {
		if time.Since(heard.at) > newsLife*n.cluster.PulseInterval() {
			delete(n.mesh.heard, name)
		} else {
			recent = append(recent, heard)
		}
	}
	return recent
}

// updateThroughput gives the policy the radio conditions of every cell, since a
// home serves them all.
func (n *Node) updateThroughput() {
	now := time.Now()
	radio, players := n.estimator.Radio(now), n.estimator.Players(now)
	for _, heard := range n.recentNews() {
		radio.Add(heard.radio)
		players.Add(heard.players)
	}
	n.policy.SetThroughput(now, binsOf(radio), binsOf(players))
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

func (n *Node) clusterCapacity() int64 {
	total := int64(n.settings.Load().Cache.Size)
	for _, p := range n.cluster.Peers() {
		total += p.Capacity
	}
	return total
}

// meet takes from a new peer the purges that this node missed. Its titles
// follow in the background.
func (n *Node) meet(ctx context.Context, p *cluster.Peer) error {
	if err := n.catchUp(ctx, p); err != nil {
		return err
	}
	p.Go(func(ctx context.Context) {
		for ctx.Err() == nil && n.copyTitles(ctx, p) != nil {
			select {
			case <-ctx.Done():
			case <-time.After(2 * time.Second):
			}
		}
	})
	return nil
}

func (n *Node) copyTitles(ctx context.Context, p *cluster.Peer) error {
	select {
	case <-n.prepared: // the saved titles are not asked for again
	case <-ctx.Done():
		return ctx.Err()
	}
	n.mesh.copying.Lock()
	defer n.mesh.copying.Unlock()
	summaries, err := p.Ask(ctx, methodTitles, nil)
	if err != nil {
		return err
	}
	missing, err := n.library.Missing(summaries)
	for ids := range slices.Chunk(missing, recordsAtOnce) {
		if err = errors.Join(err, n.copyRecords(ctx, p, ids)); err != nil {
			break
		}
	}
	return err
}

func (n *Node) copyRecords(ctx context.Context, p *cluster.Peer, ids []uint64) error {
	var w wire.Writer
	w.Int(int64(len(ids)))
	for _, id := range ids {
		w.Hash(id)
	}
	stream, err := p.Call(ctx, proxy.MethodRecords, w)
	if err != nil {
		return err
	}
	defer stream.Close()
	for {
		record, err := stream.Message()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := n.library.Adopt(record); err != nil {
			n.log.Debug("a peer's title was not taken", zap.String("peer", p.Name), zap.Error(err))
		}
	}
}

func (n *Node) serveRecords(_ context.Context, call *cluster.Call) error {
	call.KeepAlive()
	r := wire.NewReader(call.Request)
	for range min(r.Count(), recordsAtOnce) {
		if record, err := n.library.Record(r.Hash()); err == nil {
			if err := call.Message(record); err != nil {
				return err
			}
		}
	}
	return r.Err()
}
