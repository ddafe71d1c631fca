package proxy

import (
	"net/http"
	"slices"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/forward"
	"ravencache/segcache"
)

// isValidatable is false for a live manifest, which can change within the second that
// its validators resolve, and for an edge-made segment, which the origin does not know.
func isValidatable(h *segcache.Head) bool {
	return h.Status == http.StatusOK && !h.Live && h.SourceKey == "" && httpcache.CanValidate(h.Header)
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
