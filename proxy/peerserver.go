package proxy

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

// MethodRecords is the peer method that gives the records of titles by number.
const MethodRecords = "records"

// asker is the peer on whose behalf a request runs. Such a request never goes on
// to another home, so a difference of views cannot make a loop.
type asker struct {
	call    *cluster.Call
	sources uint64
	freeCPU float64
}

func (p *Proxy) servePeer(ctx context.Context, call *cluster.Call) error {
	asked, err := decodeAsk(call.Request)
	if err != nil {
		return err
	}
	r := p.requestOf(ctx, call, asked)
	if r == nil {
		p.warnForeign(call.From, asked.site)
		return call.Message((&verdict{outcome: outcomeForeign}).encode())
	}
	a, err := p.obtainForPeer(r, asked)
	v := verdict{traits: r.site.Traits.Load()}
	var order *encodeOrder
	switch {
	case errors.As(err, &order):
		v.outcome, v.order = outcomeEncode, *order
	case errors.Is(err, errRelay):
		v.outcome = outcomeRelay
	case site.IsTimeout(err):
		v.outcome = outcomeTimeout
	case err != nil:
		v.outcome = outcomeMissing
	default:
		defer a.body.Close()
		switch {
		case a.private:
			v.outcome = outcomePrivate
		case r.purpose == forMaking:
			v.outcome = outcomeReady
		default:
			v.head, v.trail, v.own, v.member = a.Head, a.trail, a.own, p.cacheStatus(a)
		}
	}
	if err := call.Message(v.encode()); err != nil || v.outcome != outcomeObject {
		return err
	}
	return a.body.send(ctx, peerSink{call, p}, 0, a.Size)
}

// requestOf returns nil unless this node has the very same site.
func (p *Proxy) requestOf(ctx context.Context, call *cluster.Call, asked *ask) *request {
	settings := p.settings.Load()
	s := settings.Table.Named(asked.site)
	if s == nil || s.Digest != asked.siteDigest || !s.Takes(asked.target) || asked.blockSize != int64(settings.Cache.BlockSize) {
		return nil
	}
	p.learnTraits(s, asked.traits)
	r := &request{
		Settings: settings, ctx: ctx, began: time.Now(), purpose: asked.purpose, weight: asked.weight,
		site: s, header: asked.header, client: asked.client, noEncode: asked.noEncode,
		asker: &asker{call, asked.sources, asked.freeCPU},
	}
	if settings.Cache.ClientDirectives && asked.purpose == forViewer {
		r.asked = httpcache.RequestDirectives(r.header)
	}
	r.asked.NoCache = asked.noCache
	r.hints.Urgent, r.hints.HasDeadline, r.hints.Deadline = asked.urgent, asked.hasDeadline, asked.deadline
	if asked.resumes {
		r.ranges, r.byteRange = 1, httpcache.Range{First: 1, Last: httpcache.Open}
	}
	if p.identify(r, asked.target); !r.identified && asked.title != 0 && p.fetchTitle(r, asked.title) {
		p.identify(r, asked.target)
	}
	if !r.identified && asked.sketch != nil {
		asked.sketch.apply(r)
	}
	if changed := r.began.Add(-asked.changedAgo); asked.changedAgo > 0 && changed.After(r.notBefore) {
		r.notBefore = changed
	}
	return r
}

// fetchTitle asks the asker for a manifest whose announcement this node missed.
func (p *Proxy) fetchTitle(r *request, title uint64) bool {
	var w wire.Writer
	w.Int(1)
	w.Hash(title)
	peer := p.cluster.Named(r.asker.call.From)
	if peer == nil || p.ahead.tried.has(string(w)) {
		return false
	}
	r.asker.call.KeepAlive()
	record, err := peer.Ask(r.ctx, MethodRecords, w)
	adopted := err == nil && p.titles.Adopt(record) == nil
	p.ahead.tried.set(string(w), struct{}{})
	return adopted
}

func (p *Proxy) obtainForPeer(r *request, asked *ask) (*answer, error) {
	if asked.mode == askHome {
		return p.obtain(r, asked.block)
	}
	now := time.Now()
	if f := p.lookup(r, asked.block, now); f.fresh {
		p.observe(r, f.Object, asked.block, now)
		return p.open(f)
	}
	var a *answer
	r.asker.call.KeepAlive()
	if asked.mode == askEncode && r.mayEncode() {
		a = p.encode(r, &encodeOrder{rung: asked.rung, holder: p.name})
	} else if r.mayEncode() {
		a = p.encode(r, nil)
	}
	if a == nil {
		return nil, errDeclined
	}
	return a, nil
}

func (p *Proxy) warnForeign(peer, siteName string) {
	if p.quiet.Allow("foreign " + peer + siteName) {
		p.log.Warn("a peer has a different site configuration or cache.block_size, so the site is not shared with it",
			zap.String("peer", peer), zap.String("site", siteName))
	}
}

type peerSink struct {
	call *cluster.Call
	p    *Proxy
}

func (s peerSink) Write(b []byte) (int, error) {
	s.p.counters.PeerBytesSent.Add(uint64(len(b)))
	return s.call.Write(b)
}

func (peerSink) Flush() {}

// invalidate retires a key here and at the peers that may hold it.
func (p *Proxy) invalidate(r *request, everywhere bool) {
	p.forget(r)
	peers := p.cluster.Peers()
	if home := p.cluster.Home(segcache.ID(r.key, "")); !everywhere && home != nil {
		peers = []*cluster.Peer{home}
	} else if !everywhere {
		return
	}
	message := ask{site: r.site.Name, target: r.target, header: r.header}
	p.tell(peers, methodInvalidate, message.encode(), announceWait)
}

// forget also removes the variant that r selects, which then stays gone after a restart.
func (p *Proxy) forget(r *request) {
	p.store.Invalidate(r.key, time.Now())
	p.lookup(r, wholeObject, time.Now())
}

func (p *Proxy) serveInvalidation(_ context.Context, call *cluster.Call) error {
	asked, err := decodeAsk(call.Request)
	if err != nil {
		return err
	}
	settings := p.settings.Load()
	if s := settings.Table.Named(asked.site); s != nil {
		r := &request{Settings: settings, site: s, header: asked.header}
		p.identify(r, asked.target)
		p.forget(r)
	}
	return nil
}
