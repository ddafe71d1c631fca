package proxy

import (
	"net/http"
	"strings"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/segcache"
)

// isManifestLike reports a manifest, a patch of one, or what is named like one but was not
// understood. head may be nil.
func (r *request) isManifestLike(head *segcache.Head) bool {
	return r.expectsManifest || head != nil && (head.Manifest || head.BadManifest)
}

// wantsOwn reports that a response of this kind may be made for r's viewer, by a part of
// the request that the site's rules keep out of the key. A manifest or a redirect can hold
// a session, and a decryption key is the origin's to grant, so r neither shares its own nor gets another's.
func (r *request) wantsOwn(head *segcache.Head) bool {
	keptCookie := r.site.KeepCookies != nil && r.fields.Has("Cookie")
	if !keptCookie && !r.hasIgnoredQuery() || head.Status == http.StatusOK && !r.isManifestLike(head) && !r.isDecryptionKey() {
		return false
	}
	return r.site.HidesPartOf(r.target) || keptCookie && !httpcache.ResponseDirectives(head.Header).Public
}

// isOtherThan reports that r was derived from a segment's key and has come to name another
// object, because a key_rewrite could not be undone.
func (r *request) isOtherThan(key string) bool {
	wanted, _, _ := strings.Cut(key, "?")
	got, _, _ := strings.Cut(r.key, "?")
	if got == wanted {
		return false
	}
	_, isSegment := r.titles.Index.Lookup(key)
	return isSegment
}

// forceLifetime applies force_segment_ttl or force_manifest_ttl, and reports that it has.
// To a viewer that it knows, an origin says no-cache in order to check every request, so
// that stays. It never widens who may have a response: judge decides that by other fields.
func (r *request) forceLifetime(head *segcache.Head, public bool) bool {
	var lifetime time.Duration
	switch {
	case head.Status != http.StatusOK || !public || head.BadManifest:
	case !r.isManifestLike(head):
		if r.isMedia() && !r.isDecryptionKey() {
			lifetime = r.site.ForceSegmentTTL.Std()
		}
	case !r.hasIgnoredQuery():
		lifetime = r.site.ForceManifestTTL.Std()
	}
	if lifetime > 0 {
		d := httpcache.ResponseDirectives(head.Header)
		head.Born, head.Lifetime, head.NeverStale = head.Fetched, lifetime, d.MustRevalidate || d.ProxyRevalidate
	}
	return lifetime > 0
}
