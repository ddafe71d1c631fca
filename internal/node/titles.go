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
	"ravencache/internal/wire"
	"ravencache/proxy"
)

const (
	methodTitles = "titles"
	// recordsAtOnce bounds one request for titles.
	recordsAtOnce = 256
)

// titleCopying is the state of the exchange of titles with peers.
type titleCopying struct {
	copying sync.Mutex // titles are copied from one peer at a time, so once
}

func (n *Node) handleTitleCalls() {
	n.cluster.Handle(methodTitles, func(_ context.Context, call *cluster.Call) error { return call.Message(n.library.Summaries()) })
	n.cluster.Handle(proxy.MethodRecords, n.serveRecords)
}

// followTitles copies a peer's titles, and tries until it has them.
func (n *Node) followTitles(ctx context.Context, p *cluster.Peer) {
	for ctx.Err() == nil && n.copyTitles(ctx, p) != nil {
		select {
		case <-ctx.Done():
		case <-time.After(2 * time.Second):
		}
	}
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
