package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/manifest"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

var errTooManyInterims = errors.New("the peer sends interim responses without end")

// peerClient gets objects from other nodes.
type peerClient struct {
	*node
	cache  *cache
	fills  *collapser
	traits *traitsKeeper
	origin *fetcher

	private *memo.Table[struct{}] // kinds of request whose responses were private
}

func newPeerClient(n *node, c *cache, fills *collapser, traits *traitsKeeper, origin *fetcher) *peerClient {
	return &peerClient{n, c, fills, traits, origin, memo.New[struct{}](time.Minute, c.store.PurgedSince)}
}

// kindOf groups the requests that an origin is likely to treat alike: those for one
// rendition or one directory, with credentials or without.
func kindOf(r *request) memo.Subject {
	kind, credentials := memo.Subject{Key: r.key}, r.fields.HasCredentials()
	if r.identified {
		kind.Group = fmt.Sprint(r.renditionID(), r.segment.Init, credentials)
	} else if credentials {
		kind.Group = "credentials " + r.site.Name + path.Dir(r.path())
	}
	return kind
}

// cannotShare reports that the response to a request like r was lately private.
func (c *peerClient) cannotShare(r *request) bool { return c.private.Has(kindOf(r)) }

func (c *peerClient) notePrivate(r *request) { c.private.Set(kindOf(r), struct{}{}) }

// ask runs q as a fill, so that this node's viewers share one transfer. A peer that
// fails gives gotNothing; the only error is that the origin is too slow for both nodes.
func (c *peerClient) ask(r *request, name string, q peerproto.Request) (outcome, error) {
	peer := c.cluster.Named(name)
	if peer == nil || peer.Avoided() {
		return outcome{}, nil
	}
	describeFor(&q, r)
	from := fill.Holder
	switch q.Mode {
	case peerproto.AnyRoute:
		from = fill.Home
	case peerproto.Encode:
		from = fill.PeerEncoder
	}
	got, err := c.fills.share(r, from, func(f *sharedFill) error { return c.transfer(f, r, peer, &q) })
	if errors.Is(err, errOriginSlow) {
		return outcome{}, err
	}
	return got, nil
}

func describeFor(q *peerproto.Request, r *request) {
	q.Site, q.SiteDigest, q.Traits = r.site.Name, r.site.Digest, *r.site.Traits.Load()
	q.Target, q.Header, q.Client = r.target, r.fields.Header, r.fields.Client
	q.Block, q.BlockSize, q.Purpose, q.Weight = r.block, int64(r.Cache.BlockSize), r.purpose, r.weight
	q.NoEncode, q.Resumes, q.NoCache, q.Urgent = r.noEncode, r.resumes(), r.asked.NoCache, r.hints.Urgent
	q.Deadline, q.HasDeadline = r.deadline()
	if q.Placement != nil && r.mayEncode() {
		q.Placement.HarmlessWait = r.harmlessWait()
	}
	q.TakesInterims = r.onInterim != nil
	if r.identified {
		q.Segment = segmentInfoOf(r)
		if r.titles.IsPublic(r.segment.Title) {
			q.Title = segcache.ID(r.segment.Title, "")
		}
	}
	if !r.notBefore.IsZero() {
		q.ChangedAgo = max(time.Since(r.notBefore), 1)
	}
}

func segmentInfoOf(r *request) *peerproto.SegmentInfo {
	info := &peerproto.SegmentInfo{Position: r.segment.Position, Slot: r.segment.Slot, Init: r.segment.Init, Whole: r.ladder == nil}
	if info.Whole {
		info.Ladder.Live = r.isLive()
	} else {
		info.Ladder, info.Rung = *r.ladder, r.segment.Rung
	}
	return info
}

func (c *peerClient) transfer(f *sharedFill, r *request, peer *cluster.Peer, q *peerproto.Request) error {
	voucher, err := c.purges.Vouch(c.tasks.Context(), peer, r.key)
	if err != nil {
		return err
	}
	// A call that nobody waits for is dropped until its body begins, so that the
	// peer can stop encoding.
	ctx, giveUp := context.WithCancelCause(c.tasks.Context())
	cancel := func() { giveUp(nil) }
	keepGoing := context.AfterFunc(f.Wanted(), cancel)
	asked, endWait := time.Now(), c.waits.Begin(r.key)
	stream, err := peer.Call(ctx, peerproto.MethodObject, q.Encode())
	if err != nil {
		endWait()
		cancel()
		return err
	}
	from := &peerBody{node: c.node, r: r, from: stream, cancel: cancel}
	var opinion *secondOpinion
	answer, err := readAnswer(stream, f.PassInterim, func() {
		if opinion == nil {
			opinion = c.origin.seekSecondOpinion(ctx, r, giveUp)
		}
	})
	slowHereToo := opinion.end() || c.reach.trouble() != nil
	endWait()
	if dropped := !keepGoing(); dropped && err == nil { // or its broken body would be resumed from the origin
		err = context.Canceled
	}
	stuck := errors.Is(context.Cause(ctx), errPeerStuck)
	if stuck {
		peer.Avoid(errCutOff)
	}
	if stuck || err == nil && isOriginsFailure(answer) {
		f.Announce(outcome{kind: peerCutOff})
		return from.Close()
	}
	if err != nil {
		from.Close()
		return err
	}
	c.traits.merge(r.site, answer.Traits)
	if answer.Kind != peerproto.Object {
		_, _ = stream.Message() // its end, so that the connection can be used again
		from.Close()
		if answer.Kind == peerproto.Timeout && slowHereToo {
			return errOriginSlow
		}
		c.announceBodiless(f, r, peer.Name, answer)
		return nil
	}
	answer.Head.Born = bornAtLatest(answer.Head.Born, asked, time.Now(), opinion != nil || answer.Fetched)
	res := &response{
		Head: answer.Head, own: answer.Own, freshOnly: r.fields.HasCredentials() || r.asked.MaxStale.Set,
		trail: trail{route: routeThrough(answer.Route), fetched: answer.Fetched, stale: answer.Stale, upstream: answer.CacheStatus},
	}
	from.head = res.Head
	if !voucher.Admit(res.Head, res.trail.fetched) || !c.accepts(r, res) {
		return from.Close()
	}
	if answer.IsStoredHit() && r.takesWhole(res.Head) && !c.cache.wantsCopy(r, res.Head) && f.Relay(responded(res), from, res.Size) {
		return nil
	}
	return c.publish(f, r, res, c.waits.Body(r.key, from))
}

// takesWhole reports that r's viewer will read a body once, from its start to its end, as it is.
func (r *request) takesWhole(h *segcache.Head) bool {
	if r.purpose != peerproto.ForViewer || r.asker != nil || r.method != http.MethodGet || h.Manifest || h.IsBlock() || h.Size <= 0 {
		return false
	}
	_, unreadIndex := r.unreadIndexIn(h)
	return unreadIndex == 0 && !r.mustGunzip(h) && r.partOf(h, h.Size).length == h.Size
}

// bornAtLatest allows for the time that a peer's answer, which states an age, spent on its way
// (RFC 9111 section 4.2.3). A peer that waited for the origin has counted that wait already.
func bornAtLatest(stated, asked, received time.Time, waitedForOrigin bool) time.Time {
	switch {
	case !waitedForOrigin:
		return stated.Add(-received.Sub(asked))
	case stated.After(asked):
		return asked
	}
	return stated
}

// isOriginsFailure reports an error that may have come from something between the peer and the origin.
func isOriginsFailure(answer *peerproto.Response) bool {
	return answer.Kind == peerproto.Object && answer.Own && httpcache.IsServerError(answer.Head.Status)
}

func readAnswer(stream *cluster.Stream, onInterim func(origin.Interim), onFetching func()) (*peerproto.Response, error) {
	for range maxQueries*origin.MaxInterims + maxRounds {
		message, err := stream.Message()
		if err != nil {
			return nil, err
		}
		answer, err := peerproto.DecodeResponse(message)
		switch {
		case err != nil:
			return nil, err
		case answer.Kind == peerproto.Interim:
			onInterim(answer.Interim)
		case answer.Kind == peerproto.Fetching:
			onFetching()
		default:
			return answer, nil
		}
	}
	return nil, errTooManyInterims
}

func (c *peerClient) announceBodiless(f *sharedFill, r *request, peer string, answer *peerproto.Response) {
	switch answer.Kind {
	case peerproto.EncodeHere:
		f.Announce(outcome{kind: encodeAtAsker, order: encodeOrder{answer.SourceRung, answer.Holder}})
	case peerproto.Ready:
		f.Announce(outcome{kind: madeElsewhere})
	case peerproto.Relay:
		f.Announce(outcome{kind: mustRelay})
	case peerproto.Referred:
		f.Announce(outcome{kind: referred, referral: answer.Referral})
	case peerproto.FetchHere:
		f.Announce(outcome{kind: fetchAtAsker, referral: answer.Referral})
	case peerproto.Timeout, peerproto.Unreachable:
		f.Announce(outcome{kind: peerCutOff})
	case peerproto.Private:
		c.notePrivate(r)
	case peerproto.Foreign:
		c.warnForeign(peer, r.site.Name)
	}
}

// accepts holds a peer to this node's own rules: it may not have heard of a purge yet,
// or be a release behind.
func (c *peerClient) accepts(r *request, res *response) bool {
	if res.Key != r.key || !res.trail.fetched && c.cache.store.Banned(res.Head) {
		return false
	}
	return res.own || r.isKeyedLike(res)
}

func (c *peerClient) publish(f *sharedFill, r *request, res *response, from io.ReadCloser) error {
	keep := c.cache.keepCopy(r, res.Head)
	if !res.Manifest {
		c.fills.stream(f, r, res, from, keep)
		return nil
	}
	defer from.Close()
	text, err := io.ReadAll(io.LimitReader(from, manifest.MaxSize))
	if err == nil {
		deliver(f, res, text, keep)
	}
	return err
}

// routeThrough names how a peer's response came about, as the viewer's node sees it.
func routeThrough(theirs stats.Route) stats.Route {
	if theirs == stats.Transrate || theirs == stats.PeerSource || theirs == stats.PeerTransrate {
		return stats.PeerTransrate
	}
	return stats.Peer
}

func (n *node) warnForeign(peer, siteName string) {
	if n.quiet.Allow("foreign " + peer + siteName) {
		n.log.Warn("a peer has a different site configuration or cache.block_size, so the site is not shared with it",
			zap.String("peer", peer), zap.String("site", siteName))
	}
}
