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
	terms    terms
}

func (got *reply) response() *response {
	return &response{
		Head: got.Head, trail: trail{route: stats.Origin, fetched: true},
		own: !got.terms.shared, private: got.terms.private, freshOnly: !got.terms.public,
	}
}

// fetch gets r's object or block as a fill, validating the stale copy if there is one.
func (o *fetcher) fetch(r *request, stored found) (outcome, error) {
	return o.fills.share(r, fill.Origin, func(f *sharedFill) error {
		latest := o.fills.recheck(r, stored)
		if o.fills.announceStored(f, latest) {
			return nil
		}
		q := o.firstQuery(r, latest.Object)
		for range maxQueries {
			got, err := o.send(o.tasks.Context(), r, q, f.PassInterim)
			if err != nil {
				return err
			}
			next, err := o.settle(f, r, q, got, latest.Object)
			if next == nil {
				return err
			}
			got.body.Close()
			q = *next
		}
		return errUnsettled
	})
}

func (o *fetcher) firstQuery(r *request, stale *segcache.Object) query {
	q := query{method: http.MethodGet, block: r.block}
	q.gzip = r.knownManifest && q.block == wholeObject && !o.untransformable.Has(memo.Subject{Key: r.key})
	if stale != nil {
		q.disclosed = varyNames(stale.Header)
		if isValidatable(stale.Head) {
			q.validate = stale
		}
	}
	return q
}

// isValidatable is false for a live manifest, which can change within the second that
// its validators resolve, and for an edge-made segment, which the origin does not know.
func isValidatable(h *segcache.Head) bool {
	return h.Status == http.StatusOK && !h.Live && h.SourceKey == "" && httpcache.CanValidate(h.Header)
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
		httpcache.AddValidation(header, q.validate.Header)
	}
	requested := time.Now()
	resp, err := r.site.Fetch(ctx, origin.Request{Method: q.method, Target: r.target, Header: header, OnInterim: onInterim}) //nolint:bodyclose // the reply owns it
	if err != nil {
		return nil, err
	}
	got := &reply{body: resp.Body, sent: sent, received: time.Now(), Head: &segcache.Head{
		Key: r.key, Status: resp.StatusCode, Header: resp.Header, Size: resp.ContentLength, Fetched: requested,
		Incomplete: resp.ContentLength < 0 && resp.ProtoMajor < 2 && !slices.Contains(resp.TransferEncoding, "chunked"),
	}}
	delete(got.Header, "Content-Length")
	if r.site.StripCookies {
		delete(got.Header, "Set-Cookie")
	}
	if got.Header["Date"] == nil {
		got.Header.Set("Date", got.received.UTC().Format(http.TimeFormat))
	}
	return got, nil
}

// settle publishes a reply, or returns the query that must be sent in place of q.
func (o *fetcher) settle(f *sharedFill, r *request, q query, got *reply, stale *segcache.Object) (next *query, err error) {
	if got.variesOnWithheld(r) {
		q.disclosed = append(varyNames(got.Header), q.disclosed...)
		return &q, nil
	}
	if got.Status == http.StatusNotModified && q.validate != nil {
		if o.refresh(f, r, got, q.validate) {
			return nil, nil
		}
		q.validate = nil
		return &q, nil
	}
	if q.gzip && httpcache.IsCoded(got.Header) && httpcache.ResponseDirectives(got.Header).NoTransform {
		o.untransformable.Set(memo.Subject{Key: r.key}, struct{}{})
		q.gzip = false
		return &q, nil
	}
	switch got.placeInFile(q.block, int64(r.Cache.BlockSize)) {
	case unusablePart:
		got.body.Close()
		if stale != nil && stale.IsBlock() && r.speaksForAll() {
			o.cache.store.Drop(stale)
		}
		f.Announce(outcome{kind: mustRelay})
		return nil, nil
	case perhapsPart:
		q.block = wholeObject
		return &q, nil
	}
	isManifest := got.isManifest(r)
	if isManifest && got.IsBlock() {
		q.block = wholeObject
		return &q, nil
	}
	o.decide(r, got, stale)
	if isManifest {
		if delivered, err := o.deliverManifest(f, r, got, stale); delivered || err != nil {
			return nil, err
		}
	} else if q.block == wholeObject && o.files.needsBlocks(r, got) {
		got.cutToFirstBlock(r)
	}
	o.dropOutdated(r, got, stale)
	o.fills.stream(f, r, got.response(), got.body, o.cache.keepFetched(r, got.Head))
	return nil, nil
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
		o.cache.declined.Set(memo.Subject{Key: r.key}, got.terms.whyNot)
	}
}

// refresh answers from the stored body, if a 304 is about it (RFC 9111 section 4.3.4).
func (o *fetcher) refresh(f *sharedFill, r *request, notModified *reply, stale *segcache.Object) (answered bool) {
	if !httpcache.Confirms(notModified.Header, stale.Header) {
		return false
	}
	got, head := *notModified, *stale.Head
	got.Head = &head
	head.Header, head.Fetched = httpcache.Refreshed(stale.Header, notModified.Header, got.received), notModified.Fetched
	if head.Manifest && httpcache.ResponseDirectives(head.Header).NoTransform != httpcache.ResponseDirectives(stale.Header).NoTransform {
		return false // it was stored in the wrong form
	}
	o.decide(r, &got, stale)
	if got.terms.shared && !staysUnder(stale.Variant, &got) {
		return false
	}
	stored, err := o.cache.openBody(stale)
	if err != nil {
		return false
	}
	stored.Close()
	notModified.body.Close()
	head.Variant = stale.Variant
	if head.Manifest {
		got.applyManifestDefaults(r)
	}
	res := got.response()
	res.object, res.trail.originStatus = stale, http.StatusNotModified
	switch {
	case got.terms.shared:
		res.object = o.cache.store.Refresh(stale, &head)
	case got.outdates(r, stale): // its file must go, so the bytes come anew
		return false
	}
	f.Announce(responded(res))
	return true
}

// staysUnder reports that a 304 names no field in Vary that a stored variant lacks.
func staysUnder(variant string, got *reply) bool {
	stored := forward.NamesIn(variant)
	return !slices.ContainsFunc(forward.NamesIn(got.Variant), func(name string) bool {
		return !slices.Contains(stored, name) && (name != forward.Proto || httpcache.HasToken(got.Header["Vary"], name))
	})
}

func (o *fetcher) dropOutdated(r *request, got *reply, stale *segcache.Object) {
	if stale != nil && got.outdates(r, stale) {
		o.cache.store.Drop(stale)
	}
}

// isManifest looks at the start of the body if it must, and leaves it whole.
func (got *reply) isManifest(r *request) bool {
	if r.identified || got.Offset != 0 || got.Status != http.StatusOK {
		return false
	}
	if extension := r.extension(); extension != ".gz" && manifest.IsNamed(extension, got.Header.Get("Content-Type")) {
		return true
	}
	is, whole := manifest.Sniff(got.body, httpcache.IsGzipped(got.Header))
	got.body = body.WithReader(got.body, whole)
	return is
}

// deliverManifest leaves one that is not understood in got, to be passed on untouched.
func (o *fetcher) deliverManifest(f *sharedFill, r *request, got *reply, stale *segcache.Object) (delivered bool, err error) {
	text, err := o.manifests.take(r, got, stale)
	if text == nil {
		return false, err
	}
	o.dropOutdated(r, got, stale)
	res := got.response()
	f.Deliver(responded(res), text, keepUnlessOwn(res, o.cache.keepFetched(r, got.Head)))
	return true, nil
}

// head asks for the fields that a GET would bring. It comes to nothing where only a GET
// can tell them, or could get round a failure.
func (o *fetcher) head(r *request) (outcome, error) {
	got, err := o.send(r.ctx, r, query{method: http.MethodHead, block: wholeObject}, r.onInterim)
	if origin.IsTimeout(err) {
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
