package origin

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"ravencache/internal/httpcache"
	"ravencache/internal/spelling"
)

const (
	maxRedirects = 5
	// maxRedirectBody is read so that the connection can be used again.
	maxRedirectBody = 4 << 10
)

var errTooManyRedirects = fmt.Errorf("more than %d redirects", maxRedirects)

// redirector follows redirects to listed servers, and those that hand a file from one of
// the site's origins to another. A request that has left the origins never gets the site's
// secrets again, even if it is sent back there.
type redirector struct {
	own, other      http.RoundTripper // with the secrets, and without
	origins, listed []Server
}

func (f redirector) RoundTrip(first *http.Request) (*http.Response, error) {
	resp, err := f.own.RoundTrip(first)
	if first.Method != http.MethodGet && first.Method != http.MethodHead || first.ContentLength != 0 {
		return resp, err
	}
	var hops []http.Header
	for asked, left := first, false; err == nil; {
		to := locationOf(asked, resp)
		handedOver := to != nil && f.isHandOver(asked.URL, to)
		if !handedOver && (to == nil || !slices.ContainsFunc(f.listed, func(s Server) bool { return s.holds(to) })) {
			if to != nil && len(hops) > 0 { // a relative one would be read against the first URL
				resp.Header.Set("Location", to.String())
			}
			for _, hop := range hops {
				inheritTerms(resp.Header, hop, left && hasCredentials(first.Header))
			}
			return resp, nil
		}
		_, _ = io.CopyN(io.Discard, resp.Body, maxRedirectBody)
		resp.Body.Close()
		if hops = append(hops, resp.Header); len(hops) > maxRedirects {
			return nil, errTooManyRedirects
		}
		asked = withOwnHeader(first)
		asked.URL = to
		if left = left || !handedOver && !isSameServer(to, first.URL); !left {
			resp, err = f.own.RoundTrip(asked)
		} else if resp, err = f.other.RoundTrip(forOtherHost(asked)); err != nil {
			err = fmt.Errorf("redirected to %s: %w", to.Host, err)
		}
	}
	return nil, err
}

// isHandOver reports a redirect to the same file at another origin. Passed on, it would
// send the viewer back to the URL that it has just asked for.
func (f redirector) isHandOver(from, to *url.URL) bool {
	fromPath, _, _ := strings.Cut(from.RequestURI(), "?")
	for _, a := range f.origins {
		file, below := strings.CutPrefix(fromPath, a.Base+"/")
		if !below || !isSameServer(from, a.url("/")) {
			continue
		}
		for _, b := range f.origins {
			if b != a && b.holds(to) && to.EscapedPath() == b.Base+"/"+file {
				return true
			}
		}
	}
	return false
}

// locationOf is nil unless resp redirects to a URL that can be read.
func locationOf(asked *http.Request, resp *http.Response) *url.URL {
	switch resp.StatusCode {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
	default:
		return nil
	}
	base, err := url.Parse(asked.URL.Scheme + "://" + asked.URL.Host + asked.URL.RequestURI())
	if err != nil || resp.Header.Get("Location") == "" {
		return nil
	}
	to, _ := base.Parse(resp.Header.Get("Location"))
	return to
}

func (s Server) holds(u *url.URL) bool {
	if u.User != nil || !isSameServer(u, s.url("/")) {
		return false
	}
	return s.Base == "" || strings.HasPrefix(u.EscapedPath(), s.Base+"/") && !spelling.MayClimb(u.EscapedPath())
}

func isSameServer(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && SameHost(a.Scheme, a.Host, b.Host)
}

// forOtherHost drops host_header, and whatever the viewer meant for the origin alone.
func forOtherHost(r *http.Request) *http.Request {
	r.Host = ""
	keepReadingFields(r.Header)
	return r
}

func hasCredentials(request http.Header) bool {
	return request["Cookie"] != nil || request["Authorization"] != nil
}

// inheritTerms makes a response no more public than a redirect that led to it. A redirect's
// no-store is not inherited, since most redirects to signed URLs have it.
func inheritTerms(response, hop http.Header, credentialsWithheld bool) {
	for _, name := range [...]string{"Vary", "Set-Cookie"} {
		if hop[name] != nil {
			response[name] = append(response[name], hop[name]...)
		}
	}
	if credentialsWithheld && !httpcache.ResponseDirectives(hop).Public {
		httpcache.MakePrivate(response)
	}
}
