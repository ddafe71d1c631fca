package spread

// The first release sends each purge to its peers as JSON, and lists its latest on request.

import (
	"context"
	"encoding/json"
	"slices"
	"sync/atomic"

	"ravencache/cluster"
	"ravencache/segcache"
)

const (
	methodReleasedPurge  = "purge"
	methodReleasedPurges = "purges"
)

// released is what is known of a peer that runs the first release.
type released struct {
	isReleased atomic.Bool
	// Its digest is of another kind than this node's, but changes with its purges.
	heardDigest, fetchedDigest atomic.Uint64
}

func (l *link) releasedDiffers(digest uint64) bool {
	l.heardDigest.Store(digest)
	return digest != l.fetchedDigest.Load() || l.purges.Confirmed() < l.x.purges.Position()
}

// exchangeWithReleased takes the peer's purges, and sends it those that it lacks.
func (l *link) exchangeWithReleased(ctx context.Context) error {
	digest, confirmed := l.heardDigest.Load(), l.purges.Confirmed()
	answer, err := l.peer.Ask(ctx, methodReleasedPurges, []byte("{}"))
	if err != nil {
		return err
	}
	var theirs segcache.PurgeLog
	if err := json.Unmarshal(answer, &theirs); err != nil {
		return err
	}
	l.x.o.Store.ApplyPurges(theirs)
	l.fetchedDigest.Store(digest)
	has := map[uint64]bool{}
	for _, p := range theirs.Purges {
		has[p.ID] = true
	}
	ours, through := l.x.o.Store.PurgesAfter(confirmed)
	missed := ours.Forgotten.After(theirs.Forgotten) &&
		!slices.ContainsFunc(theirs.Purges, func(p segcache.Purge) bool { return p.Issued.Equal(ours.Forgotten) })
	if missed { // more than it can hold, so it must drop its cache; without an ID it tells no other node
		flush := segcache.Purge{Target: "/"}
		if len(ours.Purges) > 0 {
			flush.Age = ours.Purges[0].Age
		}
		if err := l.sendToReleased(ctx, flush); err != nil {
			return err
		}
	}
	for _, p := range ours.Purges {
		// It ignores a purge that seems older than its log. At a first meeting that is right.
		looksOld := !p.Issued.After(theirs.Forgotten)
		if has[p.ID] || looksOld && confirmed == 0 {
			continue
		}
		if looksOld {
			p.Issued = theirs.Forgotten.Add(1)
		}
		if err := l.sendToReleased(ctx, p); err != nil {
			return err
		}
	}
	l.purges.Confirm(through)
	return nil
}

func (l *link) sendToReleased(ctx context.Context, p segcache.Purge) error {
	request, err := json.Marshal(p)
	if err == nil {
		_, err = l.peer.Ask(ctx, methodReleasedPurge, request)
	}
	return err
}

func (x *Exchange) serveReleasedPurge(ctx context.Context, call *cluster.Call) error {
	var p segcache.Purge
	err := x.takePurges(call.From, func() error {
		if err := json.Unmarshal(call.Request, &p); err != nil {
			return err
		}
		x.o.Store.ApplyPurges(segcache.PurgeLog{Purges: []segcache.Purge{p}})
		return nil
	})
	if err != nil {
		return err
	}
	return x.serveReceipt(ctx, call)
}

// serveReleasedPurges leaves out what the caller has confirmed. It asks at each pulse, since
// this node's digest never equals its own.
func (x *Exchange) serveReleasedPurges(_ context.Context, call *cluster.Call) error {
	var confirmed int64
	if p := x.cluster.Named(call.From); p != nil {
		confirmed = x.linkTo(p).purges.Confirmed()
	}
	log, _ := x.o.Store.PurgesAfter(confirmed)
	return sendJSON(call, log)
}
