package site

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/config"
)

// setIdentity sets the digest, and the name if none is configured.
func (s *Site) setIdentity(ignoreQuery []string) {
	var urls []string
	for _, server := range s.origins {
		urls = append(urls, server.String())
	}
	hash := func(parts ...[]string) uint64 { return xxhash.Sum64String(fmt.Sprintf("%q", parts)) }
	routing := append([]string{s.prefix, s.HostHeader, fmt.Sprint(s.StripPrefix)}, s.Hosts...)
	// The name starts every cache key, so another origin never gets this one's objects.
	if s.Name = strings.ToLower(s.Name); s.Name == "" {
		s.Name = fmt.Sprintf("site-%08x", uint32(hash(urls[:1], routing)))
	}
	s.Digest = hash(slices.Sorted(slices.Values(urls)), routing, slices.Sorted(slices.Values(ignoreQuery)),
		append([]string{s.CORS, fmt.Sprint(s.StripCookies)}, laterSettings(s.Upstream)...))
}

// laterSettings describes those that the first release lacks, where they are set. A site
// without any keeps the digest that it has there. Secrets are left out, so that nodes go on
// sharing a site while its keys are changed.
func laterSettings(c config.Upstream) (settings []string) {
	add := func(name string, isSet bool, values ...string) {
		if isSet {
			settings = append(settings, fmt.Sprintf("%s %q", name, slices.Sorted(slices.Values(values))))
		}
	}
	add("ignore_query", len(c.IgnoreQuery) > 0, c.IgnoreQuery...)
	add("only_query", c.OnlyQuery != nil, c.OnlyQuery...)
	add("key_rewrite", len(c.KeyRewrite) > 0, fmt.Sprintf("%q", c.KeyRewrite))
	add("keep_cookies", c.KeepCookies != nil, c.KeepCookies...)
	add("force_segment_ttl", c.ForceSegmentTTL > 0, c.ForceSegmentTTL.Std().String())
	add("force_manifest_ttl", c.ForceManifestTTL > 0, c.ForceManifestTTL.Std().String())
	add("follow_redirects", len(c.FollowRedirects) > 0, c.FollowRedirects...)
	add("retry_statuses", len(c.RetryStatuses) > 0, fmt.Sprint(slices.Sorted(slices.Values(c.RetryStatuses))))
	var fields []string
	for name := range c.RequestHeaders {
		fields = append(fields, strings.ToLower(name))
	}
	add("request_headers", fields != nil, fields...)
	add("s3", c.S3.IsSet())
	// A node that checks no token must not get the files from one that does.
	add("token", c.Token.IsRequired())
	return settings
}
