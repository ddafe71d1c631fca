package proxy

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/proxy/internal/cors"
	"ravencache/proxy/internal/forward"
	"ravencache/segcache"
)

// terms say who may have a response. What cannot be shown to be public is private.
type terms struct {
	shared   bool // other requests may get it, and the store
	private  bool // it is meant for one viewer
	public   bool // the request had no credentials, or the origin says that they did not matter
	explicit bool // the origin stated a lifetime
	whyNot   string
}

// judge sets a reply's freshness and secondary key. stale is the copy that it would
// replace, or nil.
func judge(r *request, got *reply, stale *segcache.Object) terms {
	d := httpcache.ResponseDirectives(got.Header)
	t := terms{
		public:  d.Public || !got.sent.HasCredentials(),
		private: httpcache.Private(got.sent.Has("Authorization"), got.Status, got.Header, &d),
	}
	got.Freshness, t.explicit = httpcache.Stated(got.Header, &d, got.Fetched, got.received)
	t.explicit = r.forceLifetime(got.Head, t.public) || t.explicit
	got.SawOrigin = got.sent.Has("Origin")
	if t.whyNot = whyNotShared(r, got, t, &d, stale); t.whyNot != "" {
		t.private = t.private || !t.public
		return t
	}
	t.shared = true
	if !t.explicit {
		got.Lifetime = defaultLifetime(r, got)
	}
	if got.isUnfinished(r) {
		got.Lifetime, got.NeverStale = 0, true
	}
	// With credentials, the origin has vouched for the lifetime that it stated and no more.
	// An ignored parameter may be a token, which the operator has waived only for hits.
	got.Credentialed = !t.public || r.hasIgnoredQuery() && !d.Public && t.explicit && got.Lifetime == 0
	got.NeverStale = got.NeverStale || got.Credentialed
	if !d.StaleIfError.Set && !d.SMaxAge.Set && mayOutliveOrigin(r, got) { // s-maxage implies proxy-revalidate
		got.IfError = r.Cache.StaleIfError.Std()
	}
	got.Variant = got.sent.Variant(keyFields(r, got)) + r.blockSuffix(blockOf(got.Head))
	return t
}

// whyNotShared is empty for a response that may be shared. Operators read it.
func whyNotShared(r *request, got *reply, t terms, d *httpcache.Directives, stale *segcache.Object) string {
	switch {
	case !httpcache.Storable(got.Status, d, t.explicit), got.Status >= http.StatusBadRequest && !mayStoreError(r, got.Status, t, stale):
		return "the origin answered " + strconv.Itoa(got.Status)
	case got.Header["Set-Cookie"] != nil:
		return "the origin's response sets a cookie (see strip_cookies)"
	case !t.public && (t.private || got.Age(got.received) >= got.Lifetime):
		return "the request had credentials, and the origin did not mark the response as public"
	case t.private:
		return "it was marked private, no-store or Vary: *"
	case r.checking:
		return "the origin's copy was fetched only to check a transrated one against it"
	case r.asked.NoStore:
		return "the request said no-store"
	case got.personal:
		return "the manifest holds the value of a parameter that is not in the key"
	case r.wantsOwn(got.Head):
		return "it may be made for one viewer, since its request has a part that the site's rules keep out of the key"
	}
	return ""
}

// mayStoreError is false for media: at a live edge a missing segment exists a moment
// later. An error that one viewer may have brought on itself is not the others', and
// never takes a copy's place.
func mayStoreError(r *request, status int, t terms, stale *segcache.Object) bool {
	if r.isMedia() || !t.public || r.hasIgnoredQuery() {
		return false
	}
	return !isRejection(status) || r.isAnonymous() && r.block == wholeObject && (stale == nil || isRejection(stale.Status))
}

// isRejection reports an error other than that there is no such file.
func isRejection(status int) bool {
	return status >= http.StatusBadRequest && status != http.StatusNotFound && status != http.StatusGone
}

func defaultLifetime(r *request, got *reply) time.Duration {
	switch {
	case got.BadManifest, r.isDecryptionKey():
		return 0
	case got.Manifest:
		return r.Cache.ManifestTTL.Std()
	case r.isLive():
		return r.Cache.LiveSegmentTTL.Std()
	case r.identified:
		return r.Cache.SegmentTTL.Std()
	}
	return httpcache.Heuristic(got.Header, got.received)
}

// mayOutliveOrigin reports a response that is better stale than missing (RFC 9111
// section 4.2.4). A manifest that was not understood may be live, and a response with neither
// a lifetime nor a validator was made for the moment.
func mayOutliveOrigin(r *request, got *reply) bool {
	if got.BadManifest || r.isDecryptionKey() {
		return false
	}
	return got.Lifetime > 0 || got.Status == http.StatusOK && (r.identified || got.Manifest || httpcache.CanValidate(got.Header))
}

// varyNames reads Vary. Accept-Encoding is the node's own choice, so no response
// depends on the viewer's.
func varyNames(response http.Header) (names []string) {
	for name := range httpcache.Members(response["Vary"]) {
		if name = http.CanonicalHeaderKey(name); name != "Accept-Encoding" {
			names = append(names, name)
		}
	}
	return names
}

// keyFields lists the request fields that a response depends on, also where Vary does not say so.
func keyFields(r *request, got *reply) []string {
	names := varyNames(got.Header)
	// An allowed origin may be an echo, and a missing one a refusal.
	policy := cors.PolicyOf(got.Header)
	if policy.Choosy || !policy.Wildcard && got.SawOrigin && r.site.Traits.Load().CORS == site.CORSPresent {
		names = append(names, "Origin")
	}
	for name := range got.sent.Header {
		// A listed segment is the same bytes under either scheme.
		sameBytes := name == forward.Proto && r.identified && got.Status == http.StatusOK
		if forward.IsForwarding(name) && got.sent.Has(name) && !sameBytes {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// outdates reports that a reply shows a stored copy to be of no more use, and will not
// simply take its place. What one viewer alone is told removes nothing.
func (got *reply) outdates(r *request, stale *segcache.Object) bool {
	switch {
	case got.Status != http.StatusOK && r.fields.Has(forward.Proto) && !variesOn(stale.Head, forward.Proto):
		return false // it may be what the origin says of that scheme
	case got.IsBlock() && !stale.IsBlock() && sameFile(got.Head, stale.Head):
		return false
	case got.terms.shared:
		return got.Variant != stale.Variant || !worthKeeping(got.Head)
	case !r.speaksForAll() || isRejection(got.Status):
		return false
	case got.Status == http.StatusOK: // a cookie alone says nothing against the copy
		d := httpcache.ResponseDirectives(got.Header)
		return d.Private || d.NoStore
	}
	return true
}

func blockOf(head *segcache.Head) int64 {
	if head.IsBlock() {
		return head.Offset
	}
	return wholeObject
}

// isDecryptionKey reports the key of a playlist's segments. Whoever may have the segments
// need not be entitled to it, so it is kept only as long as the origin says.
func (r *request) isDecryptionKey() bool {
	return !r.identified && (r.extension() == ".key" || r.titles.Index.IsDecryptionKey(r.key))
}
