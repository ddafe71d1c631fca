package spread

import (
	"context"

	"ravencache/cluster"
	"ravencache/internal/purge"
	"ravencache/segcache"
)

// Voucher keeps a peer that has not heard of a purge from passing on what it covers. The
// zero value leaves a response to be judged by the age that the peer states.
type Voucher struct {
	link                  *link
	purges, invalidations purge.Standing
}

// Vouch is called before a peer is asked for key. If the peer has not confirmed a purge or an
// invalidation of it, Vouch delivers that first. After an error, do not ask the peer.
func (x *Exchange) Vouch(ctx context.Context, p *cluster.Peer, key string) (Voucher, error) {
	if x == nil {
		return Voucher{}, nil
	}
	l, k := x.linkTo(p), purge.Spell(key)
	v := l.voucher()
	lacksPurge, lacksInvalidation := v.purges.Lacks(k), v.lacksInvalidation(k)
	if !lacksPurge && !lacksInvalidation {
		return v, nil
	}
	ctx, cancel := context.WithTimeout(ctx, x.o.PeerTimeout)
	defer cancel()
	var err error
	if lacksPurge {
		err = l.exchangePurges(ctx, l.purges.Deliver)
	}
	if lacksInvalidation && err == nil {
		err = l.exchangeInvalidations(ctx, l.invalidations.Deliver)
	}
	return l.voucher(), err
}

// StandingOf says which purges a peer has confirmed by now.
func (x *Exchange) StandingOf(p *cluster.Peer) purge.Standing { return x.linkTo(p).purges.Standing() }

func (l *link) voucher() Voucher { return Voucher{l, l.purges.Standing(), l.invalidations.Standing()} }

func (v Voucher) lacksInvalidation(k purge.Key) bool {
	return !v.link.isReleased.Load() && v.invalidations.Lacks(k)
}

// Admit reports whether the peer's response may be used, and if so marks it as clear of all that
// this node knew when it asked. fetched says that the peer went to the origin for this very request.
func (v Voucher) Admit(head *segcache.Head, fetched bool) bool {
	if v.link == nil {
		return true
	}
	if !fetched && (v.suspects(head.Key, head) || head.SourceKey != "" && v.suspectsSource(head)) {
		return false
	}
	head.MarkClear(v.purges.Mark, v.invalidations.Mark)
	return true
}

func (v Voucher) suspects(key string, head *segcache.Head) bool {
	k := purge.Spell(key)
	return v.purges.Lacks(k) || v.lacksInvalidation(k) ||
		v.link.isReleased.Load() && v.link.x.invalidations.CoversSince(k, head.Fetched)
}

// suspectsSource also goes by age, since an encode may have begun before the peer heard.
func (v Voucher) suspectsSource(head *segcache.Head) bool {
	return v.suspects(head.SourceKey, head) || v.link.x.o.Store.PurgedSince(head.SourceKey, head.Fetched)
}
