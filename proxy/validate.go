package proxy

import (
	"net/http"
	"slices"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/forward"
	"ravencache/segcache"
)

// canValidate is false for a live manifest, which can change within the second that its
// validators resolve, and for an edge-made segment, which the origin does not know.
func (r *request) canValidate(stored *segcache.Head) bool {
	if stored.Status != http.StatusOK || stored.Live || stored.SourceKey != "" {
		return false
	}
	if r.mayDifferByViewer(stored) {
		return httpcache.HasStrongTag(stored.Header)
	}
	return httpcache.CanValidate(stored.Header)
}

// mayDifferByViewer reports that the origin might give r other bytes than are stored. A
// date or a weak tag would not show that, and a 304 would hand over another viewer's.
func (r *request) mayDifferByViewer(stored *segcache.Head) bool {
	return stored.Credentialed || r.fields.HasCredentials() && !httpcache.ResponseDirectives(stored.Header).Public
}

func (r *request) addValidation(header http.Header, stored *segcache.Head) {
	httpcache.AddValidation(header, stored.Header)
	if r.mayDifferByViewer(stored) {
		delete(header, "If-Modified-Since")
	}
}

// confirms reports that a 304 lets the stored body answer r (RFC 9111 section 4.3.4). If
// so, got has that body's head with the 304's fields, and has been judged.
func (o *fetcher) confirms(r *request, got *reply, stale *segcache.Object) bool {
	if !httpcache.Confirms(got.Header, stale.Header) {
		return false
	}
	head := *stale.Head
	head.Header, head.Fetched = httpcache.Refreshed(stale.Header, got.Header, got.received), got.Fetched
	if head.Manifest && httpcache.ResponseDirectives(head.Header).NoTransform != httpcache.ResponseDirectives(stale.Header).NoTransform {
		return false // it was stored in the wrong form
	}
	got.Head = &head
	o.decide(r, got, stale)
	if got.terms.shared && !coversNames(stale.Variant, head.Variant) || !got.terms.shared && got.outdates(r, stale) {
		o.cache.store.Retire(stale) // now, in case the origin then fails
		return false                // the bytes come anew
	}
	stored, err := o.cache.openBody(stale)
	if err != nil {
		return false
	}
	stored.Close()
	head.Variant, got.confirmed = stale.Variant, stale
	return true
}

// coversNames reports that one variant has every field of another.
func coversNames(variant, other string) bool {
	names := forward.NamesIn(variant)
	return !slices.ContainsFunc(forward.NamesIn(other), func(name string) bool { return !slices.Contains(names, name) })
}

// renew updates the copy that a 304 has confirmed, and returns the response for the viewer.
// A public copy that others may still get is not changed on one viewer's credentials.
func (o *fetcher) renew(got *reply) *response {
	res, stale := got.response(), got.confirmed
	res.object, res.trail.originStatus = stale, http.StatusNotModified
	if got.Credentialed && !stale.Credentialed && stale.ServesOnError(got.received, &httpcache.Directives{}) {
		res.own = true
	}
	if !res.own {
		res.object = o.cache.store.Refresh(stale, got.Head)
	}
	return res
}
