package site

import (
	"errors"
	"slices"
	"strings"

	"ravencache/internal/spelling"
)

var (
	errNoReference = errors.New(`give a path like "/films/a/", or a whole URL`)
	errNoSite      = errors.New("no site is configured for this host and path")
)

// Place is a target, or the start of targets, within a site.
type Place struct {
	Site   *Site // nil for every site
	Target string
}

// Locate reads an operator's reference to one object: a path, a URL of the node,
// or a URL of an origin.
func (t *Table) Locate(reference string) (Place, error) {
	places, err := t.places(spelling.Escape(reference), false)
	if err != nil {
		return Place{}, err
	}
	return places[0], nil
}

// Resolve is Locate for a reference that must lie in one site. It may hold a token.
func (t *Table) Resolve(reference string) (Place, error) {
	place, err := t.Locate(t.WithoutTokens(reference))
	if err != nil {
		return Place{}, err
	}
	if place.Site == nil {
		place.Site = t.Match("", place.Target)
	}
	if place.Site == nil && len(t.sites) == 1 && t.sites[0].Takes(place.Target) {
		place.Site = t.sites[0]
	}
	if place.Site == nil {
		return Place{}, errors.New("no site takes this path without a host; give a whole URL")
	}
	return place, nil
}

// Covered lists all that a purge of a reference must remove, with targets as they
// are in keys. An origin's URL is known in every site on that origin, and a prefix
// may span several sites.
func (t *Table) Covered(reference string, isPrefix bool) ([]Place, error) {
	canonical := spelling.Canonical
	if isPrefix {
		canonical = spelling.CanonicalPrefix
	}
	reference, _, _ = strings.Cut(spelling.Escape(t.WithoutTokens(reference)), "#")
	places, err := t.places(reference, isPrefix)
	if _, _, target, isURL := splitURL(reference); isURL && !strings.HasPrefix(reference, "/") {
		// A site's prefix, or an origin's base, may be spelled in another way.
		respelled := strings.TrimSuffix(reference, target) + spelling.Escape(canonical(target))
		more, _ := t.places(respelled, isPrefix)
		places = append(places, more...)
	}
	var covered []Place
	for _, p := range t.keyed(places) {
		if !slices.ContainsFunc(covered, func(c Place) bool { return c.Site == p.Site && canonical(c.Target) == canonical(p.Target) }) {
			covered = append(covered, p)
		}
	}
	if len(covered) == 0 {
		return nil, err
	}
	return covered, nil
}

// places returns at least one place, the likeliest first, or an error.
func (t *Table) places(reference string, isPrefix bool) ([]Place, error) {
	_, publicHost, publicPath, _ := splitURL(t.publicURL)
	if strings.HasPrefix(reference, "/") {
		places := []Place{{Target: reference}}
		if rest, ok := under(reference, publicPath); ok && publicPath != "" {
			places = append(places, Place{Target: rooted(rest)})
		}
		return places, nil
	}
	_, host, target, _ := splitURL(reference)
	if host == "" {
		return nil, errNoReference
	}
	target, _, _ = strings.Cut(rooted(target), "#")
	places := t.atOrigins(host, target, isPrefix)
	if publicPath != "" && sameHost(host, publicHost) {
		if rest, ok := under(target, publicPath); ok {
			places = append(places, t.atNode(host, rooted(rest), isPrefix)...)
		} else if isPrefix && strings.HasPrefix(publicPath, target) {
			places = append(places, t.atNode(host, "/", isPrefix)...)
		}
	}
	alsoTheNodes := func(s *Site) bool { return s.hasHost(host) || sameHost(s.HostHeader, host) }
	if len(places) == 0 || slices.ContainsFunc(t.sites, alsoTheNodes) {
		places = append(places, t.atNode(host, target, isPrefix)...)
	}
	if len(places) == 0 {
		return nil, errNoSite
	}
	return places, nil
}

// atOrigins reads a URL as an origin's, under either scheme.
func (t *Table) atOrigins(host, path string, isPrefix bool) (places []Place) {
	for _, s := range t.sites {
		for _, o := range s.origins {
			if !s.namesOrigin(o, host) {
				continue
			}
			root := o.Base + s.prefix
			if s.StripPrefix {
				root = o.Base
			}
			if target, ok := s.fromPath(o, path); ok {
				places = append(places, Place{s, rooted(target)})
			} else if isPrefix && strings.HasPrefix(root, path) {
				places = append(places, Place{s, "/"})
			}
		}
	}
	return places
}

// atNode reads a URL as one that viewers ask the node for. It includes the sites with shorter
// prefixes, which get the same file when a viewer spells its path in another way.
func (t *Table) atNode(host, target string, isPrefix bool) (places []Place) {
	if s := t.Match(host, target); s != nil {
		places = append(places, Place{s, target})
	}
	for _, s := range t.sites {
		_, above := under(target, s.prefix)
		if (above || isPrefix && strings.HasPrefix(s.prefix, target)) && t.Match(host, s.prefix+"/") == s {
			places = append(places, Place{s, target})
		}
	}
	return places
}

func rooted(target string) string {
	if strings.HasPrefix(target, "/") {
		return target
	}
	return "/" + target
}

func sameHost(a, b string) bool { return strings.EqualFold(hostName(a), hostName(b)) }
