package proxy

import (
	"net/http"
	"testing"
	"time"

	"ravencache/segcache"
)

func TestWhoMayHaveAResponse(t *testing.T) {
	const private, unshared, freshOnly, shared, outlivesOrigin = "private", "unshared", "while fresh", "shared", "shared, and stale on error"
	type fields = []string
	g := newRig(t, file(mpdText("static", ".")))
	g.get("/m.mpd")
	for _, c := range []struct {
		target, request string
		status          int
		response        fields
		want            string
	}{
		{"/x", "", 200, fields{cacheable}, outlivesOrigin},
		{"/x", "", 200, fields{`Etag: "1"`}, outlivesOrigin},
		{"/a/1.m4s", "", 200, nil, outlivesOrigin},
		{"/x", "", 200, fields{"Expires: 0"}, shared},
		{"/x.key", "", 200, fields{cacheable}, shared},
		{"/x", "", 200, fields{"Cache-Control: s-maxage=9, stale-while-revalidate=9"}, shared},
		{"/x", "", 200, fields{"Cache-Control: max-age=9, must-revalidate"}, freshOnly},
		{"/x", "", 200, fields{cacheable, "Set-Cookie: a=1"}, private},
		{"/x", "Cache-Control: no-store", 200, fields{cacheable}, unshared},

		{"/x", cookie, 200, fields{"Cache-Control: max-age=9, stale-if-error=9"}, freshOnly},
		{"/x", cookie, 200, fields{"Cache-Control: max-age=9, public"}, outlivesOrigin},
		{"/x", cookie, 200, fields{"Cache-Control: max-age=0", `Etag: "1"`}, private},
		{"/x", cookie, 200, fields{cacheable, expired}, private},
		{"/a/1.m4s", "X-Token: 1", 200, nil, private},
		{"/x", "Authorization: x", 200, fields{cacheable}, private},
		{"/x?token=1", "", 200, fields{cacheable}, outlivesOrigin},
		{"/x?token=1", "", 200, fields{"Cache-Control: max-age=0", `Etag: "1"`}, freshOnly},
		{"/x", "Authorization: x", 200, fields{"Cache-Control: s-maxage=9"}, freshOnly},

		{"/x", "", 299, fields{cacheable}, outlivesOrigin},
		{"/x", "", 403, fields{cacheable}, outlivesOrigin},
		{"/x", "", 503, fields{cacheable}, outlivesOrigin},
		{"/x", "", 302, fields{"Cache-Control: max-age=0", `Etag: "1"`}, shared},
		{"/x", "", 404, fields{"Last-Modified: " + monday}, unshared},
		{"/x", "", 429, fields{cacheable}, unshared},
		{"/x", "", 416, fields{cacheable}, unshared},
		{"/x.ts", "", 404, fields{cacheable}, unshared},
		{"/x.MPD", "", 500, fields{cacheable}, unshared},
		{"/x?token=bad", "", 404, fields{cacheable}, unshared},
		{"/x", cookie, 404, fields{cacheable}, private},
		{"/x", cookie, 403, fields{"Cache-Control: max-age=9, public"}, unshared},
	} {
		r, now := g.admitted(c.target, c.request), time.Now()
		got := &reply{Head: &segcache.Head{Status: c.status, Header: headerOf(c.response...), Fetched: now}, sent: r.fields, received: now}
		terms, verdict := judge(r, got, nil), shared
		switch {
		case terms.private:
			verdict = private
		case !terms.shared:
			verdict = unshared
		case got.NeverStale:
			verdict = freshOnly
		case got.IfError > 0:
			verdict = outlivesOrigin
		}
		if verdict != c.want || terms.shared != (terms.whyNot == "") {
			t.Errorf("%s with %q, answered %d %q: %s (%s), want %s", c.target, c.request, c.status, c.response, verdict, terms.whyNot, c.want)
		}
	}
}

func TestWhatOneViewerIsToldLeavesTheCopyForTheOthers(t *testing.T) {
	for name, c := range map[string]struct {
		target, field string
		origin        http.HandlerFunc
		stays         bool
	}{
		"a 404 for a cookie":         {"/", cookie, always(404, "", cacheable), true},
		"a 404 for a token":          {"/?token=bad", "", always(404, "", cacheable), true},
		"a 404 under no-store":       {"/", "Cache-Control: no-store", always(404, ""), true},
		"a page of one's own":        {"/", cookie, always(200, "mine", "Cache-Control: private"), true},
		"a private 304":              {"/", cookie, always(304, "", "Cache-Control: private"), true},
		"a 304 that sets a cookie":   {"/", "", always(304, "", "Set-Cookie: a=1"), true},
		"a 403 for a referrer":       {"/", "Referer: x", always(403, "", cacheable), true},
		"a redirect for a scheme":    {"/", "X-Forwarded-Proto: http", always(301, "", cacheable, "Location: /"), true},
		"a file for a scheme":        {"/", "X-Forwarded-Proto: http", always(200, "plain", cacheable), true},
		"a server error":             {"/", "", always(501, "", cacheable), true},
		"a 404 for everyone":         {"/", "", always(404, ""), false},
		"a redirect for everyone":    {"/", "", always(302, "", "Location: /x"), false},
		"no-store for everyone":      {"/", "", file("public", `Etag: "1"`, "Cache-Control: no-store"), false},
		"a version that is not kept": {"/", "", always(200, "new"), false},
	} {
		g := newRig(t, file("public", cacheable, `Etag: "1"`))
		g.get("/")
		g.become(c.origin)
		g.get(c.target, "Cache-Control: no-cache", c.field)
		next := g.get("/")
		equal(t, name, isHit(next) && next.Body.String() == "public" && next.Header()["Set-Cookie"] == nil, c.stays)
	}
}
