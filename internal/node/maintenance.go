package node

import (
	"errors"
	"io/fs"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/api"
)

const (
	demandNote = "demand"
	// The intervals below are in ticks of one second.
	sampleEvery = 2
	saveEvery   = 30
)

// maintain does the periodic work until the node stops.
func (n *Node) maintain() {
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
			n.takeSample()
		}
		if tick%saveEvery == 0 {
			n.saveDemand()
		}
	}
}

func (n *Node) takeSample() {
	answers := n.counters.Answers()
	t := n.traffic(answers)
	totals := api.Sample{
		Requests: t.Requests, Errors: t.Errors, SentBytes: t.SentBytes, ErrorBytes: t.ErrorBytes,
		OriginBytes: t.OriginBytes, PeerBytes: t.PeerBytes, CPUSeconds: n.transrateStatus().CPUSeconds,
	}
	for _, route := range answers.ByRoute {
		totals.FirstByteSeconds += route.FirstByteSum.Seconds()
	}
	n.history.add(totals, n.siteTotals(answers))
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
