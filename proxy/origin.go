package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/manifest"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/segcache"
)

// maxQueries bounds the requests of one fill. Each reason to ask again takes away
// something that the first one asked for, so there are only so many.
const maxQueries = 5

var errUnsettled = errors.New("the origin gave no response that could be used")

// fetcher asks the origin, and decides what becomes of the response.
type fetcher struct {
	*node
	cache     *cache
	fills     *collapser
	files     *largeFiles
	manifests *manifests
	traits    *traitsKeeper

	untransformable *memo.Table[struct{}] // manifests that the node may not gunzip
}

func newFetcher(n *node, c *cache, fills *collapser, files *largeFiles, m *manifests, traits *traitsKeeper) *fetcher {
	return &fetcher{n, c, fills, files, m, traits, memo.New[struct{}](time.Hour, c.store.BannedSince)}
}

// query is what one request to the origin asks for.
type query struct {
	method    string
	block     int64
	validate  *segcache.Object // nil for an unconditional request
	gzip      bool
	disclosed []string // the viewer's forwarding fields that the origin varies on
}

// reply is an origin's response on its way to becoming a response of the node.
type reply struct {
	*segcache.Head
	body     io.ReadCloser
	sent     forward.Fields // as the origin saw them
	received time.Time

	confirmed *segcache.Object // the copy that a 304 was about; Head is then that copy's, updated
	place     filePlace
	manifest  bool // it is named like one, or begins like one
	personal  bool // it is a manifest, and holds a parameter that is not in the key
	terms     terms
}

func (got *reply) response() *response {
	return &response{Head: got.Head, trail: trail{route: stats.Origin, fetched: true}, own: !got.terms.shared, private: got.terms.private}
}

// fetch gets r's object or block as a fill, validating the stale copy if there is one.
func (o *fetcher) fetch(r *request, stored found) (outcome, error) {
	return o.fills.share(r, fill.Origin, func(f *sharedFill) error {
		latest := o.fills.recheck(r, stored)
		if o.fills.announceStored(f, latest) {
			return nil
		}
		stale := r.ownCopy(latest.Object)
		q := o.firstQuery(r, stale)
		for range maxQueries {
			got, err := o.send(o.tasks.Context(), r, q, f.PassInterim)
			if err != nil {
				return failureOf(r, err)
			}
			next, again := o.revise(r, q, got)
			if !again {
				return o.publish(f, r, q, got, stale)
			}
			got.body.Close()
			q = next
		}
		return errUnsettled
	})
}

// ownCopy is nil for a copy that was fetched without r's X-Forwarded-Proto. It may answer r,
// but what the origin says for that scheme neither renews nor removes it.
func (r *request) ownCopy(stored *segcache.Object) *segcache.Object {
	if stored != nil && r.fields.Has(forward.Proto) && !r.identified && !variesOn(stored.Head, forward.Proto) {
		return nil
	}
	return stored
}

func (o *fetcher) firstQuery(r *request, stale *segcache.Object) query {
	q := query{method: http.MethodGet, block: r.block}
	q.gzip = r.knownManifest && q.block == wholeObject && !o.untransformable.Has(memo.Subject{Key: r.key})
	if stale != nil {
		q.disclosed = varyNames(stale.Header)
		if r.canValidate(stale.Head) {
			q.validate = stale
		}
	}
	return q
}

func (o *fetcher) send(ctx context.Context, r *request, q query, onInterim func(origin.Interim)) (*reply, error) {
	sent := r.fields.Disclosing(q.disclosed)
	header := sent.ForFill(o.via)
	if q.block != wholeObject {
		header.Set("Range", httpcache.Range{First: q.block, Last: q.block + int64(r.Cache.BlockSize) - 1}.String())
	}
	if q.gzip {
		header.Set("Accept-Encoding", "gzip")
	}
	if q.validate != nil {
		r.addValidation(header, q.validate.Head)
	}
	requested := time.Now()
	defer o.waits.Begin(r.key)()
	answered := o.reach.begin(ctx)
	resp, err := r.site.Fetch(ctx, origin.Request{Method: q.method, Target: r.target, Header: header, OnInterim: onInterim}) //nolint:bodyclose // the reply owns it
	if err != nil {
		answered(0)
		return nil, err
	}
	if answered(resp.StatusCode); resp.StatusCode == http.StatusOK && !r.isLive() { // a live origin may hold a request back
		r.site.Delay.Observe(time.Since(requested), r.identified && !r.segment.Init)
	}
	got := &reply{body: o.waits.Body(r.key, resp.Body), sent: sent, received: time.Now(), Head: &segcache.Head{
		Key: r.key, Status: resp.StatusCode, Header: resp.Header, Size: resp.ContentLength, Fetched: requested,
		Incomplete: resp.ContentLength < 0 && resp.ProtoMajor < 2 && !slices.Contains(resp.TransferEncoding, "chunked"),
	}}
	delete(got.Header, "Content-Length")
	if got.Header["Date"] == nil {
		got.Header.Set("Date", got.received.UTC().Format(http.TimeFormat))
	}
	return got, nil
}

// revise reads a reply as far as it takes to tell whether the origin must be asked again,
// and returns the query for that.
func (o *fetcher) revise(r *request, q query, got *reply) (next query, again bool) {
	switch {
	case got.variesOnWithheld(r):
		q.disclosed = append(varyNames(got.Header), q.disclosed...)
		return q, true
	case got.Status == http.StatusNotModified && q.validate != nil:
		again = !o.confirms(r, got, q.validate)
		q.validate = nil
		return q, again
	case q.gzip && httpcache.IsCoded(got.Header) && httpcache.ResponseDirectives(got.Header).NoTransform:
		o.untransformable.Set(memo.Subject{Key: r.key}, struct{}{})
		q.gzip = false
		return q, true
	}
	got.place = got.placeInFile(q.block, int64(r.Cache.BlockSize))
	got.manifest = got.place == placed && got.isManifest(r)
	q.block = wholeObject
	return q, got.place == perhapsPart || got.manifest && got.IsBlock()
}

// publish ends the fill with a reply. stale is the copy that it replaces, or nil.
func (o *fetcher) publish(f *sharedFill, r *request, q query, got *reply, stale *segcache.Object) error {
	switch {
	case got.confirmed != nil:
		got.body.Close()
		f.Announce(responded(o.renew(got)))
		return nil
	case got.Status == http.StatusNotModified:
		got.body.Close()
		return errUnsettled // nothing was asked that it could answer
	case got.place == unusablePart:
		got.body.Close()
		if stale != nil && stale.IsBlock() && r.speaksForAll() {
			o.cache.store.Drop(stale)
		}
		o.cache.decline(r, "the origin answered a range with something other than the block that was asked for")
		f.Announce(outcome{kind: mustRelay})
		return nil
	case got.manifest:
		return o.publishManifest(f, r, got, stale)
	}
	o.decide(r, got, stale)
	if got.replacesInit(r, stale) {
		r.titles.Retire(&r.segment, got.Fetched)
	}
	if q.block == wholeObject && o.files.needsBlocks(r, got) {
		got.cutToFirstBlock(r)
	}
	o.dropOutdated(r, got, stale)
	o.fills.stream(f, r, got.response(), got.body, got.unlessPart(q.block, r, o.cache.keepFetched(r, got.Head)))
	return nil
}

func (o *fetcher) publishManifest(f *sharedFill, r *request, got *reply, stale *segcache.Object) error {
	parsed, text, err := o.manifests.read(r, got)
	if err != nil {
		return err
	}
	o.decide(r, got, stale)
	keep := o.cache.keepFetched(r, got.Head)
	if got.BadManifest {
		o.dropOutdated(r, got, stale)
		o.fills.stream(f, r, got.response(), got.body, keep)
		return nil
	}
	text = o.manifests.adopt(r, got, parsed, text, stale)
	o.dropOutdated(r, got, stale)
	deliver(f, got.response(), text, keep)
	return nil
}

func (o *fetcher) dropOutdated(r *request, got *reply, stale *segcache.Object) {
	if stale != nil && got.outdates(r, stale) {
		o.cache.store.Drop(stale)
	}
}

// variesOnWithheld reports a reply that would have differed with the viewer's own
// forwarding fields.
func (got *reply) variesOnWithheld(r *request) bool {
	return slices.ContainsFunc(varyNames(got.Header), func(name string) bool {
		return !slices.Equal(got.sent.Get(name), r.fields.Get(name))
	})
}

// decide judges a reply, and learns what it shows of the site. stale may be nil.
func (o *fetcher) decide(r *request, got *reply, stale *segcache.Object) {
	o.traits.learnCORS(r, got.Head, stale)
	got.terms = judge(r, got, stale)
	if got.terms.shared {
		o.traits.learnVary(r.site, forward.NamesIn(got.Variant))
	} else {
		o.cache.decline(r, got.terms.whyNot)
	}
	switch {
	case got.Status >= http.StatusMultipleChoices || r.asked.NoStore: // the site's settings cannot help these
	case !got.terms.shared:
		r.site.Fetches.NoteUncacheable(got.terms.whyNot)
	case !worthKeeping(got.Head) && !got.Manifest:
		r.site.Fetches.NoteUncacheable(noLifetime)
	}
}

// head sends a HEAD for the fields that a GET would bring. It gives gotNothing, so that the
// plan goes on to a GET, where only that can tell them, or a peer may get round a failure.
func (o *fetcher) head(r *request) (outcome, error) {
	got, err := o.send(r.ctx, r, query{method: http.MethodHead, block: wholeObject}, r.onInterim)
	if origin.IsTimeout(err) && len(o.cluster.Peers()) == 0 {
		return outcome{}, err
	}
	if err != nil {
		return outcome{}, nil
	}
	got.body.Close()
	unanswered := got.Status >= http.StatusInternalServerError || got.Status == http.StatusMethodNotAllowed
	if unanswered || got.variesOnWithheld(r) || manifest.IsNamed("", got.Header.Get("Content-Type")) {
		return outcome{}, nil
	}
	o.decide(r, got, nil)
	res := got.response()
	res.body = body.Bytes(nil)
	return responded(res), nil
}
