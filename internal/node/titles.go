package node

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/pause"
	"ravencache/internal/titles"
	"ravencache/internal/wire"
	"ravencache/proxy"
)

const (
	methodTitles    = "titles"
	methodTitleNews = "title-news"
	// preparingWait is how long the copying of titles waits for the saved ones before it tries again.
	preparingWait = time.Second
	// recordsAtOnce bounds one request for titles.
	recordsAtOnce  = 256
	recordsTimeout = 30 * time.Second
)

var (
	errPreparing = errors.New("the saved titles are still being read")
	errCopying   = errors.New("titles are being copied from another peer")
)

func (n *Node) handleTitleCalls() {
	n.cluster.Handle(methodTitles, func(_ context.Context, call *cluster.Call) error { return call.Message(n.library.Summaries()) })
	n.cluster.Handle(proxy.MethodRecords, n.serveRecords)
	n.cluster.Handle(titles.MethodChanges, func(_ context.Context, call *cluster.Call) error { return n.library.HearChanges(call.Request) })
	n.cluster.Handle(methodTitleNews, func(_ context.Context, call *cluster.Call) error {
		return call.Message(n.library.NewsAfter(call.Request))
	})
}

// followTitles keeps up with a peer's editions and titles for as long as it is a member. That
// makes up for any announcement that was missed. It asks once a pulse, so a large cluster costs no more.
func (n *Node) followTitles(ctx context.Context, p *cluster.Peer) {
	var heard titles.Cursor
	for copied := false; ; {
		if !p.Avoided() {
			heard = n.hearTitleNews(ctx, p, heard, copied)
			copied = copied || n.copyTitles(ctx, p) == nil
		}
		if !pause.For(ctx, n.cluster.PulseInterval()) {
			return
		}
	}
}

// hearTitleNews returns how far it has got. A peer of the first release has no news.
func (n *Node) hearTitleNews(ctx context.Context, p *cluster.Peer, heard titles.Cursor, withRecords bool) titles.Cursor {
	for {
		data, err := p.Ask(ctx, methodTitleNews, heard.Encode())
		if err != nil {
			return heard
		}
		news, err := n.library.HearNews(data)
		if err != nil || withRecords && n.copyRecords(ctx, p, news.Missing) != nil {
			return heard
		}
		if heard = news.Heard; !news.More {
			return heard
		}
	}
}

func (n *Node) copyTitles(ctx context.Context, p *cluster.Peer) error {
	select {
	case <-n.prepared: // the saved titles are not asked for again
	case <-time.After(preparingWait): // editions are heard meanwhile
		return errPreparing
	}
	if !n.copyingTitles.CompareAndSwap(false, true) {
		return errCopying
	}
	defer n.copyingTitles.Store(false)
	summaries, err := p.Ask(ctx, methodTitles, nil)
	if err != nil {
		return err
	}
	missing, err := n.library.Missing(summaries)
	return errors.Join(err, n.copyRecords(ctx, p, missing))
}

func (n *Node) copyRecords(ctx context.Context, p *cluster.Peer, all []uint64) error {
	for ids := range slices.Chunk(all, recordsAtOnce) {
		if err := n.copySomeRecords(ctx, p, ids); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) copySomeRecords(ctx context.Context, p *cluster.Peer, ids []uint64) error {
	ctx, cancel := context.WithTimeout(ctx, recordsTimeout)
	defer cancel()
	var w wire.Writer
	w.Int(int64(len(ids)))
	for _, id := range ids {
		w.Hash(id)
	}
	standing := n.purges.StandingOf(p)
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
		if err := n.library.Adopt(record, &standing); err != nil {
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
