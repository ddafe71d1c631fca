package site

import (
	"net"
	"slices"
	"strings"

	"ravencache/internal/origin"
)

// WithoutCMCD is the target that the origin gets.
func WithoutCMCD(target string) string {
	if !strings.Contains(target, "CMCD") {
		return target
	}
	return withoutParameters(target, []string{"CMCD"})
}

// withoutParameters leaves every other byte as it is, since URLs are signed.
func withoutParameters(target string, names []string) string {
	if len(names) == 0 {
		return target
	}
	path, pairs := splitTarget(target)
	return joinTarget(path, slices.DeleteFunc(pairs, func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(names, name)
	}))
}

// SplitKey is the site's name and the target in a key.
func SplitKey(key string) (name, target string) {
	slash := max(strings.IndexByte(key, '/'), 0)
	return key[:slash], key[slash:]
}

// Manifests are indexed as if each site had a host of its own name under this
// domain, so that their URLs resolve exactly as they do in a player.
const indexDomain = ".ravencache.invalid"

// IndexURL is the URL under which a key is indexed.
func IndexURL(key string) string {
	name, target := SplitKey(key)
	return "http://" + name + indexDomain + target
}

// IndexKey is the inverse of IndexURL. It also knows the node's public names.
func (t *Table) IndexKey(absolute string) (key string, ok bool) {
	s, target := t.FromIndex(absolute)
	if s == nil {
		return "", false
	}
	return s.Key(target), true
}

// FromIndex finds the site and the whole target of an indexed URL, or returns nil.
func (t *Table) FromIndex(absolute string) (*Site, string) {
	_, host, target, _ := splitURL(absolute)
	if name, indexed := strings.CutSuffix(host, indexDomain); indexed {
		if host = ""; t.Named(name) != nil && len(t.Named(name).Hosts) > 0 {
			host = t.Named(name).Hosts[0]
		}
	} else if rest, public := under(absolute, t.publicURL); public && t.publicURL != "" {
		target = rest
	} else if s := t.Match(host, target); s == nil || !s.hasHost(host) {
		return nil, ""
	}
	return t.Match(host, target), target
}

// ToIndex rewrites a URL of a configured origin for the index.
func (t *Table) ToIndex(from *Site, absolute string) (string, bool) {
	s, target := t.fromOrigin(from, absolute)
	if s == nil {
		return "", false
	}
	return IndexURL(s.Name + target), true
}

// ToNode rewrites a URL of a configured origin for a client that reached the
// site from under scheme and host.
func (t *Table) ToNode(from *Site, scheme, host, absolute string) (string, bool) {
	s, target := t.fromOrigin(from, absolute)
	switch {
	case s == nil:
		return "", false
	case t.Match(host, "/"+strings.TrimPrefix(target, "/")) != s && s != from:
		if s.publicHost() == "" {
			return "", false
		}
		_, port, err := net.SplitHostPort(host)
		if host = s.publicHost(); err == nil {
			host = net.JoinHostPort(host, port)
		}
	case t.publicURL != "" && len(s.Hosts) == 0:
		return t.publicURL + target, true
	}
	if strings.HasPrefix(t.publicURL, "https:") {
		scheme = "https"
	}
	return scheme + "://" + host + target, true
}

// ReferenceToIndex is ToIndex for a manifest's URL, which may be root-relative.
func (t *Table) ReferenceToIndex(from *Site, reference string) (string, bool) {
	absolute, leadsAway := t.atOrigin(from, reference)
	if !leadsAway {
		return "", false
	}
	return t.ToIndex(from, absolute)
}

// ReferenceToNode is ToNode for a manifest's URL. A root-relative one stays so if it can.
func (t *Table) ReferenceToNode(from *Site, scheme, host, reference string) (string, bool) {
	absolute, leadsAway := t.atOrigin(from, reference)
	if !leadsAway {
		return "", false
	}
	url, ok := t.ToNode(from, scheme, host, absolute)
	_, publicHost, _, _ := splitURL(t.publicURL)
	if _, toHost, path, _ := splitURL(url); ok && absolute != reference && (toHost == host || toHost == publicHost) {
		return path, true
	}
	return url, ok
}

// atOrigin makes a root-relative URL absolute at the origin. leadsAway says that the URL
// needs rewriting: a root-relative one does only where the node's paths are not the origin's.
func (t *Table) atOrigin(from *Site, reference string) (absolute string, leadsAway bool) {
	if !strings.HasPrefix(reference, "/") || strings.HasPrefix(reference, "//") {
		return reference, true
	}
	_, _, publicPath, _ := splitURL(t.publicURL)
	for _, o := range from.origins {
		absolute = o.Scheme + "://" + o.Host + reference
		if s, target := t.fromOrigin(from, absolute); s != nil {
			return absolute, s != from || target != reference || publicPath != "" && len(s.Hosts) == 0
		}
	}
	return "", false
}

// fromOrigin finds the site and the target by which clients get an origin's URL.
// Of several sites on one origin it prefers from, which may be nil.
func (t *Table) fromOrigin(from *Site, absolute string) (*Site, string) {
	scheme, host, path, ok := splitURL(absolute)
	if !ok {
		return nil, ""
	}
	for _, s := range append([]*Site{from}, t.sites...) {
		if s == nil {
			continue
		}
		for _, o := range s.origins {
			if (scheme == "" || strings.EqualFold(scheme, o.Scheme)) && s.namesOrigin(o, host) {
				if target, ok := s.fromPath(o, path); ok {
					return s, target
				}
			}
		}
	}
	return nil, ""
}

// FromPath maps a path on the site's origin to the target that clients use.
func (s *Site) FromPath(path string) (string, bool) {
	for _, o := range s.origins {
		if target, ok := s.fromPath(o, path); ok {
			return target, true
		}
	}
	return "", false
}

func (s *Site) fromPath(o origin.Server, path string) (string, bool) {
	target, ok := under(path, o.Base)
	if s.StripPrefix {
		target = s.prefix + target
	}
	_, within := under(target, s.prefix)
	return target, ok && within
}

// namesOrigin reports that a URL's host is one by which an origin knows itself.
func (s *Site) namesOrigin(o origin.Server, host string) bool {
	return origin.SameHost(o.Scheme, host, o.Host) || s.HostHeader != "" && origin.SameHost(o.Scheme, host, s.HostHeader)
}

// splitURL does no unescaping, and accepts the placeholders of a template.
func splitURL(absolute string) (scheme, host, rest string, ok bool) {
	lead, after, found := strings.Cut(absolute, "//")
	scheme, colon := strings.CutSuffix(lead, ":")
	if !found || lead != "" && (!colon || strings.ContainsAny(scheme, "/?#")) {
		return "", "", "", false
	}
	end := strings.IndexAny(after, "/?#")
	if end < 0 {
		end = len(after)
	}
	return scheme, after[:end], after[end:], true
}
