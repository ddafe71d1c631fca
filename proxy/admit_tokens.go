package proxy

import (
	"net/http"
	"net/url"
	"strings"

	"ravencache/internal/access"
	"ravencache/internal/site"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/cors"
	"ravencache/segcache"
)

// proof is how a request passed its site's gate. It never leaves the node.
type proof struct {
	access.Pass
	denied bool
	// waived marks a preflight without a valid token, which browsers send with neither
	// cookies nor Authorization. The node answers it alone.
	waived bool
}

// findSite matches the request to a site, and checks its token if the site wants one.
func (a *admitter) findSite(r *request) *refusal {
	bare := r.Table.WithoutPathToken(r.host, r.uri)
	matched := r.Table.Match(r.host, bare)
	if evaded := r.Table.Evaded(matched, r.host, bare); evaded != nil {
		r.setSite(evaded)
		return a.deny(r, access.AmbiguousPath())
	}
	if matched == nil {
		return refuse(http.StatusNotFound, "no site is configured for this host and path")
	}
	r.setSite(matched)
	if matched.Gate == nil {
		r.uri = bare
		return nil
	}
	var tokens access.Tokens
	r.uri = r.Table.WithoutPathToken(r.host, matched.Gate.Take(r.uri, r.fields.Header, &tokens))
	root := r.root()
	pass, denial := matched.Gate.Check(&tokens, access.Request{
		Target: site.WithoutCMCD(r.uri), Scheme: root.Scheme, Host: root.Host, Base: root.Base, Client: r.fields.Client, Time: r.began,
	})
	switch {
	case denial == nil:
		r.proof.Pass = pass
	case r.isPreflight():
		r.proof.waived = true
	default:
		return a.deny(r, denial)
	}
	return nil
}

func (a *admitter) deny(r *request, denial *access.Denial) *refusal {
	a.counters.Denied[denial.Reason].Add(1)
	r.proof.denied = true
	return refuse(http.StatusForbidden, denial.Text)
}

func (r *request) root() site.Root { return r.Table.RootOf(r.site, r.scheme, r.host) }

func (r *request) isPreflight() bool {
	return r.method == http.MethodOptions && cors.IsPreflight(r.fields.Header)
}

func (r *request) isGuarded() bool { return r.site != nil && r.site.Gate != nil }

// losesToken reports a manifest whose URLs would not inherit the viewer's token, since
// that is in the query. head is the response's, or nil before there is one.
func (r *request) losesToken(head *segcache.Head) bool {
	return r.proof.Carrier == access.InQuery && r.isRead() && r.isManifestLike(head)
}

// toPathForm sends a viewer to the same URL with the token as its first segment, which
// relative URLs keep.
func (r *request) toPathForm() *response {
	header := http.Header{"Location": {r.root().Base + r.site.Gate.Segment(r.proof.Pass) + r.target}, "Cache-Control": {"no-store"}}
	// It tells a page only what the page has sent, so it may be as open as any origin is.
	header[cors.AllowOrigin] = []string{"*"}
	if page := r.fields.Header.Get("Origin"); page != "" && r.corsStance(r.began) == cors.Relay {
		header[cors.AllowOrigin], header["Access-Control-Allow-Credentials"] = []string{page}, []string{"true"}
	}
	return &response{Head: &segcache.Head{Status: http.StatusFound, Header: header}, body: body.Bytes(nil), own: true, final: true}
}

// keepingToken puts the token of the viewer's URL into the Location of an origin's redirect.
func (r *request) keepingToken(location string) string {
	if r.proof.Carrier != access.InPath && r.proof.Carrier != access.InQuery {
		return location
	}
	root, reference := r.root(), location
	if relative, err := url.Parse(location); err == nil && !relative.IsAbs() && !strings.HasPrefix(location, "/") {
		if base, err := url.ParseRequestURI(root.Base + r.target); err == nil {
			reference = base.ResolveReference(relative).String()
		}
	}
	if carried, ok := r.Table.WithToken(r.site, root, reference, r.site.Gate.Segment(r.proof.Pass)); ok {
		return carried
	}
	return location
}
