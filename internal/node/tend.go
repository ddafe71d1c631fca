package node

import (
	"errors"
	"io/fs"
	"sync"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/api"
)

const (
	demandNote = "demand"
	// The intervals below are in ticks of one second.
	sampleEvery = 2
	saveEvery   = 30
	// samplesKept is a quarter of an hour.
	samplesKept = 450
)

func (n *Node) tendForever() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for tick := 1; ; tick++ {
		select {
		case <-n.ctx.Done():
			return
		case <-ticker.C:
		}
		n.proxy.Tend()
		n.updateThroughput()
		n.policy.SetCPU(n.clusterCPU())
		if tick%sampleEvery == 0 {
			n.history.add(n.traffic(), n.transrateStatus().CPUSeconds)
		}
		if tick%saveEvery == 0 {
			n.saveDemand()
		}
	}
}

func (n *Node) saveDemand() {
	data, err := n.policy.MarshalBinary()
	if err == nil {
		err = n.store.Notes().Save(demandNote, data)
	}
	if err != nil {
		n.log.Debug("learned popularity was not saved", zap.Error(err))
	}
}

func (n *Node) restoreDemand() {
	data, err := n.store.Notes().Load(demandNote)
	if err == nil {
		err = n.policy.UnmarshalBinary(data)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		n.log.Info("saved popularity cannot be read, and is learned afresh", zap.Error(err))
	}
}

// history is the node's recent traffic, for the dashboard.
type history struct {
	mu      sync.Mutex
	totals  api.Sample
	samples []api.Sample // the newest last
}

func (h *history) add(t api.Traffic, cpuSeconds float64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.samples = append(h.samples[max(0, len(h.samples)+1-samplesKept):], api.Sample{
		SentBytes: t.SentBytes - h.totals.SentBytes, OriginBytes: t.OriginBytes - h.totals.OriginBytes, CPUSeconds: cpuSeconds - h.totals.CPUSeconds,
		PeerBytes: t.PeerBytes - h.totals.PeerBytes,
	})
	h.totals = api.Sample{SentBytes: t.SentBytes, OriginBytes: t.OriginBytes, PeerBytes: t.PeerBytes, CPUSeconds: cpuSeconds}
}

func (h *history) list() []api.Sample {
	h.mu.Lock()
	defer h.mu.Unlock()
	return sumSamples(nil, h.samples)
}

// sumSamples adds two histories that both end now, into a new one.
func sumSamples(a, b []api.Sample) []api.Sample {
	sum := make([]api.Sample, max(len(a), len(b)))
	for _, samples := range [][]api.Sample{a, b} {
		for i, s := range samples {
			into := &sum[len(sum)-len(samples)+i]
			into.SentBytes += s.SentBytes
			into.OriginBytes += s.OriginBytes
			into.PeerBytes += s.PeerBytes
			into.CPUSeconds += s.CPUSeconds
			into.Seconds, into.AgoSeconds = sampleEvery, float64((len(samples)-1-i)*sampleEvery)
		}
	}
	return sum
}
