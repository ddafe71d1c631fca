package site

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"ravencache/internal/spelling"
)

// WithoutPathToken removes the first path segments that hold a token of any site on this
// host. A relative URL in a manifest may take one along to a site that wants none.
func (t *Table) WithoutPathToken(host, target string) string {
	for i := 0; i < len(t.guarded); i++ {
		if _, rest := t.guarded[i].Gate.CutPath(target); rest != target && t.guarded[i].rankFor(host) != otherHost {
			target, i = rest, -1
		}
	}
	return target
}

// WithoutTokens removes the tokens of all sites from a path or a URL that is to be shown or looked up.
func (t *Table) WithoutTokens(reference string) string {
	target := reference
	if _, _, rest, isURL := splitURL(reference); isURL && !strings.HasPrefix(reference, "/") {
		target = rest
	}
	if _, _, publicPath, _ := splitURL(t.publicURL); publicPath != "" {
		if rest, ok := under(target, publicPath); ok {
			target = rest
		}
	}
	lead := strings.TrimSuffix(reference, target)
	for _, s := range t.guarded {
		target = s.Gate.Strip(target)
	}
	return lead + target
}

// Evaded finds a site with a token whose files a request might reach through matched, by
// spelling its path in another way. matched may be nil.
func (t *Table) Evaded(matched *Site, host, target string) *Site {
	for _, s := range t.guarded {
		precedence := s.rankFor(host) - otherHost
		if matched != nil {
			precedence = cmp.Or(cmp.Compare(s.rankFor(host), matched.rankFor(host)), len(s.prefix)-len(matched.prefix))
		}
		if precedence > 0 && s.rankFor(host) != otherHost && s.mayHold(target) {
			return s
		}
	}
	return nil
}

var pathParameters = regexp.MustCompile(`;[^/]*`)

// mayHold reads a target as the most lenient of servers would.
func (s *Site) mayHold(target string) bool {
	loosely := func(path string) string {
		path = strings.ReplaceAll(spelling.Canonical(path), `\`, "/")
		return strings.ToLower(spelling.Canonical(pathParameters.ReplaceAllString(path, "")))
	}
	path, _, _ := strings.Cut(target, "?")
	_, within := under(loosely(path), strings.TrimSuffix(loosely(s.prefix+"/"), "/"))
	return within || spelling.MayClimb(path)
}

// Root is what comes before a target in a viewer's URL.
type Root struct {
	Scheme, Host string
	Base         string // the path of public_url
}

// RootOf is that of a viewer who reached a site under scheme and host.
func (t *Table) RootOf(s *Site, scheme, host string) Root {
	publicScheme, publicHost, publicPath, isSet := splitURL(t.publicURL)
	if isSet && len(s.Hosts) == 0 {
		return Root{publicScheme, publicHost, publicPath}
	}
	if publicScheme == "https" {
		scheme = publicScheme
	}
	return Root{Scheme: scheme, Host: host}
}

// WithToken puts a path segment with a token of the site from into an absolute or
// root-relative URL. It declines any URL that does not lead back to the node.
func (t *Table) WithToken(from *Site, root Root, reference, segment string) (string, bool) {
	scheme, host, target, isAbsolute := splitURL(reference)
	switch {
	case scheme != "" && !strings.EqualFold(scheme, "http") && !strings.EqualFold(scheme, "https"):
		return "", false
	case !isAbsolute && !strings.HasPrefix(reference, "/"), strings.HasPrefix(reference, `/\`): // browsers read that as two slashes
		return "", false
	case !isAbsolute:
		target = reference
	case !isSameAuthority(host, root.Host):
		if !t.sharesToken(from, host) || portOf(host) != portOf(root.Host) {
			return "", false
		}
		root.Base = ""
	}
	rest, within := under(target, root.Base)
	return strings.TrimSuffix(reference, target) + root.Base + segment + rooted(rest), within
}

// sharesToken reports a host that a site with the same kind of token names in full. A
// wildcard may also cover hosts that are not the node's.
func (t *Table) sharesToken(from *Site, host string) bool {
	return slices.ContainsFunc(t.guarded, func(s *Site) bool {
		return s.Gate.Name() == from.Gate.Name() && s.rankFor(host) == namedHost
	})
}

func isSameAuthority(a, b string) bool { return sameHost(a, b) && portOf(a) == portOf(b) }

// portOf is empty for the usual ports.
func portOf(hostPort string) string {
	if port := (&url.URL{Host: hostPort}).Port(); port != "80" && port != "443" {
		return port
	}
	return ""
}
