package proxy

import (
	"net/url"
	"strings"

	"ravencache/internal/site"
)

// towardsClient points a Location at the node, if it names a configured origin.
func (r *request) towardsClient(location string) (string, bool) {
	if strings.HasPrefix(location, "/") && !strings.HasPrefix(location, "//") {
		return r.site.FromPath(location)
	}
	return r.Table.ToNode(r.site, r.scheme, r.host, location)
}

// forViewer is towardsClient below the path of public_url, which a balancer strips before the node sees it.
func (r *request) forViewer(location string) (string, bool) {
	rewritten, ok := r.towardsClient(location)
	if ok && strings.HasPrefix(rewritten, "/") {
		rewritten = r.root().Base + rewritten
	}
	return rewritten, ok
}

// resolve finds the key that a Location names, if it lies in the same site.
func (r *request) resolve(location string) (key string, ok bool) {
	if indexed, ok := r.Table.ToIndex(r.site, location); ok {
		location = indexed
	} else if target, ok := r.towardsClient(location); ok {
		location = target
	}
	base, errBase := url.Parse(site.IndexURL(r.key))
	named, err := url.Parse(location)
	if location == "" || errBase != nil || err != nil {
		return "", false
	}
	named = base.ResolveReference(named)
	return r.site.Name + named.RequestURI(), (named.Host == base.Host || named.Host == r.host) && r.site.Takes(named.RequestURI())
}
