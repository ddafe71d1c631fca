package spread

import (
	"context"

	"ravencache/cluster"
)

// SpreadInvalidations sends the node's new invalidations to every peer. It returns when those
// that are not avoided have them, or when ctx ends; the sending goes on.
func (x *Exchange) SpreadInvalidations(ctx context.Context) {
	if x == nil {
		return
	}
	position := x.invalidations.Position()
	var links []*link
	for _, p := range x.cluster.Peers() {
		l := x.linkTo(p)
		l.nudge()
		links = append(links, l)
	}
	for _, l := range links {
		for next := l.nextRound(); l.owes(position); next = l.nextRound() {
			select {
			case <-next:
			case <-ctx.Done():
				return
			}
		}
	}
}

func (l *link) owes(position int64) bool {
	return l.invalidations.Confirmed() < position && !l.isReleased.Load() && !l.peer.Avoided()
}

// Released lists the peers that run the first release. They keep no log of invalidations,
// and must be told of each.
func (x *Exchange) Released() (peers []*cluster.Peer) {
	if x == nil {
		return nil
	}
	for _, p := range x.cluster.Peers() {
		if x.linkTo(p).isReleased.Load() {
			peers = append(peers, p)
		}
	}
	return peers
}
