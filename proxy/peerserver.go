package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/internal/titles"
	"ravencache/internal/wire"
	"ravencache/mpd"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
)

// MethodRecords is the peer method that gives the records of titles by number.
const MethodRecords = "records"

// asker is the peer on whose behalf a request runs.
type asker struct {
	name       string
	tell       func(peerproto.Response) // sends a response that another will follow
	mode       peerproto.Mode
	sourceRung int
	sources    uint64
	freeCPU    float64

	takesReferrals bool
	peerproto.Placement
}

// peerServer answers other nodes' requests for objects, by the same stages as a viewer's.
type peerServer struct {
	*node
	settings    *atomic.Pointer[Settings]
	titles      *titles.Library
	cache       *cache
	filler      *filler
	traits      *traitsKeeper
	invalidator *invalidator
	cacheStatus *cacheStatusWriter

	askedFor *memo.Table[struct{}] // titles whose records were lately requested
}

func newPeerServer(p *Proxy, titles *titles.Library, invalidator *invalidator) *peerServer {
	return &peerServer{
		node: p.node, settings: &p.settings, titles: titles, cache: p.cache, filler: p.filler, traits: p.traits,
		invalidator: invalidator, cacheStatus: p.responder.cacheStatus, askedFor: memo.New[struct{}](time.Second, nil),
	}
}

func (s *peerServer) register() {
	s.cluster.OnProbe(s.reach.troubleOrSilence)
	s.cluster.Handle(peerproto.MethodObject, s.serveObject)
	s.cluster.Handle(peerproto.MethodWarm, s.serveWarm)
	s.cluster.Handle(methodFinding, s.filler.encoder.student.serveFinding)
	s.cluster.Handle(peerproto.MethodInvalidate, s.serveInvalidation)
	s.cluster.Handle(peerproto.MethodTitle, func(_ context.Context, call *cluster.Call) error {
		call.KeepAlive()
		return s.titles.Adopt(call.Request, nil)
	})
}

func (s *peerServer) serveObject(ctx context.Context, call *cluster.Call) error {
	q, err := peerproto.DecodeRequest(call.Request)
	if err != nil {
		return err
	}
	r := s.admit(ctx, call, q)
	if r == nil {
		s.warnForeign(call.From, q.Site)
		return call.Message((&peerproto.Response{Kind: peerproto.Foreign}).Encode())
	}
	got, err := s.filler.obtain(r, s.lookup(r))
	defer got.response.discard()
	answer := s.answerFor(r, got, err)
	sink := peerSink{call.Body(answer.Kind != peerproto.Object || r.mayHoldSecrets(got.response)), &s.counters.PeerBytesSent}
	if err := call.Message(answer.Encode()); err != nil || answer.Kind != peerproto.Object {
		return err
	}
	return got.response.body.Send(ctx, sink, 0, got.response.Size)
}

// mayHoldSecrets reports a body that is encrypted between nodes whatever the settings: a
// manifest with its signed URLs, an error page, or anything that is as small as a key.
func (r *request) mayHoldSecrets(res *response) bool {
	const largestKey = 1024
	return res.Manifest || res.BadManifest || res.own || res.Size != httpcache.Open && res.Size <= largestKey || r.titles.Index.IsDecryptionKey(r.key)
}

// lookup leaves out a stale copy that this node is not to validate or serve.
func (s *peerServer) lookup(r *request) found {
	stored, mode := s.cache.lookup(r, time.Now()), r.asker.mode
	if mode == peerproto.AnyRoute && !r.asker.Again || mode != peerproto.AnyRoute && (stored.fresh || r.asker.takesReferrals) {
		s.cache.observe(r, stored)
	}
	if mode != peerproto.AnyRoute && r.asker.takesReferrals {
		s.cache.heed(r, stored, r.asker.Advice)
	}
	if !stored.fresh && (r.asker.HasStale || mode == peerproto.CopyOnly || mode == peerproto.Encode) {
		stored.Object = nil
	}
	return stored
}

func (s *peerServer) answerFor(r *request, got outcome, err error) peerproto.Response {
	answer, res := peerproto.Response{Traits: *r.site.Traits.Load()}, got.response
	switch {
	case origin.IsTimeout(err):
		answer.Kind = peerproto.Timeout
	case err != nil && r.takesReferrals() && !errors.As(err, new(*refusal)):
		answer.Kind = peerproto.Unreachable
	case err != nil || got.kind == gotNothing:
		answer.Kind = peerproto.Missing
	case got.kind == mustRelay:
		answer.Kind = peerproto.Relay
	case got.kind == encodeAtAsker:
		answer.Kind, answer.SourceRung, answer.Holder = peerproto.EncodeHere, got.order.rung, got.order.holder
	case got.kind == referred:
		answer.Kind, answer.Referral = peerproto.Referred, got.referral
	case got.kind == fetchAtAsker:
		answer.Kind, answer.Referral = peerproto.FetchHere, got.referral
	case got.kind == gotResponse && res.private:
		answer.Kind = peerproto.Private
	case got.kind == madeElsewhere || r.purpose == peerproto.ForWorkAhead:
		answer.Kind = peerproto.Ready
	default:
		answer.Kind, answer.Head, answer.Own, answer.CacheStatus = peerproto.Object, res.Head, res.own, s.cacheStatus.member(res)
		answer.Route, answer.Fetched, answer.Stale = res.trail.route, res.trail.fetched, res.trail.stale
	}
	return answer
}

// admit returns nil unless this node has the very same site.
func (s *peerServer) admit(ctx context.Context, call *cluster.Call, q *peerproto.Request) *request {
	r := s.requestIn(q)
	if r == nil || r.site.Digest != q.SiteDigest || !r.site.Takes(q.Target) || q.BlockSize != int64(r.Cache.BlockSize) {
		return nil
	}
	s.traits.merge(r.site, q.Traits)
	r.ctx, r.purpose, r.weight, r.noEncode = ctx, q.Purpose, q.Weight, q.NoEncode
	r.asker = &asker{
		name: call.From, mode: q.Mode, sourceRung: q.SourceRung, sources: q.Sources, freeCPU: q.FreeCPU,
		tell: func(answer peerproto.Response) { _ = call.Message(answer.Encode()) },
	}
	if q.Placement != nil {
		r.asker.takesReferrals, r.asker.Placement = true, *q.Placement
	}
	key := r.key
	call.KeepAliveWhile(func() bool { return s.waits.Has(key) })
	if r.Cache.ClientDirectives && q.Purpose == peerproto.ForViewer {
		r.asked = httpcache.RequestDirectives(r.fields.Header)
	}
	r.asked.NoCache = q.NoCache
	r.hints.Urgent, r.hints.HasDeadline, r.hints.Deadline = q.Urgent, q.HasDeadline, q.Deadline
	if q.Resumes {
		r.ranges, r.byteRange = 1, httpcache.Range{First: 1, Last: httpcache.Open}
	}
	if q.TakesInterims {
		tell := r.asker.tell
		r.onInterim = func(interim origin.Interim) { tell(peerproto.Response{Kind: peerproto.Interim, Interim: interim}) }
	}
	s.identifyAsAsker(r, q)
	r.block = q.Block
	return r
}

func (s *peerServer) requestIn(q *peerproto.Request) *request {
	r := &request{
		Settings: s.settings.Load(), titles: s.titles, began: time.Now(), method: http.MethodGet,
		fields: forward.Fields{Header: forward.EndToEnd(q.Header), Client: q.Client},
	}
	named := r.Table.Named(q.Site)
	if named == nil {
		return nil
	}
	r.setSite(named)
	r.identify(q.Target)
	return r
}

// identifyAsAsker makes up for what the asker knows of the segment and this node does not.
func (s *peerServer) identifyAsAsker(r *request, q *peerproto.Request) {
	if !r.identified && q.Title != 0 && s.fetchTitle(r, q.Title) {
		r.identify(q.Target)
	}
	if info := q.Segment; !r.identified && info != nil {
		r.identified, r.noEncode = true, true
		r.knownManifest, r.expectsManifest, r.isClock = false, false, false
		r.segment = mpd.Segment{
			Ladder: &mpd.Ladder{Live: info.Ladder.Live}, LadderID: info.Ladder.ID,
			Rung: info.Rung, Position: info.Position, Slot: info.Slot, Init: info.Init, Whole: info.Whole,
		}
		if !info.Whole {
			r.ladder = &info.Ladder
		}
	}
	if changed := r.began.Add(-q.ChangedAgo); q.ChangedAgo > 0 && changed.After(r.notBefore) {
		r.notBefore = changed
	}
}

// fetchTitle asks the asker for a manifest whose announcement this node missed.
func (s *peerServer) fetchTitle(r *request, title uint64) bool {
	var ids wire.Writer
	ids.Int(1)
	ids.Hash(title)
	peer, subject := s.cluster.Named(r.asker.name), memo.Subject{Group: string(ids)}
	if peer == nil || s.askedFor.Has(subject) {
		return false
	}
	defer s.askedFor.Set(subject, struct{}{})
	defer s.waits.Begin(r.key)()
	record, err := peer.Ask(r.ctx, MethodRecords, ids)
	return err == nil && s.titles.Adopt(record, nil) == nil
}

func (s *peerServer) serveInvalidation(_ context.Context, call *cluster.Call) error {
	q, err := peerproto.DecodeRequest(call.Request)
	if err != nil {
		return err
	}
	if r := s.requestIn(q); r != nil {
		s.invalidator.throughLog(r)
	}
	return nil
}

// peerSink counts what goes to a peer.
type peerSink struct {
	cluster.Body
	sent *atomic.Uint64
}

func (s peerSink) Write(b []byte) (int, error) {
	s.sent.Add(uint64(len(b)))
	return s.Body.Write(b)
}

func (s peerSink) ReadFrom(r io.Reader) (int64, error) {
	n, err := s.Body.ReadFrom(r)
	s.sent.Add(uint64(n))
	return n, err
}
