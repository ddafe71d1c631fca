//go:build linux

package server

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"ravencache/internal/access"
	"ravencache/internal/access/accesstest"
	bb "ravencache/internal/blackbox"
	"ravencache/internal/config"
)

// BenchmarkToken compares hits for 1,000 viewers, each with a token in the path, with the
// same hits on a node that checks none.
func BenchmarkToken(b *testing.B) {
	const viewers, edgeKey = 1000, "00112233445566778899aabbccddeeff"
	jwks := write(b, b.TempDir(), "jwks.json", accesstest.NewKeys(b, "RS256").Private)
	for _, c := range []struct {
		token config.Token
		keys  string
	}{
		{config.Token{Kind: config.TokenJWT, JWKSFile: jwks}, "jwks_file=" + jwks},
		{config.Token{Kind: config.TokenEdgeAuth, Keys: []config.Secret{edgeKey}}, "keys=" + edgeKey},
	} {
		b.Run(c.token.Kind, func(b *testing.B) {
			scheme, err := c.token.Scheme()
			if err != nil {
				b.Fatal(err)
			}
			origin := segmentOrigin(b, 256<<10)
			guarded, _ := startRavencache(b, origin.URL, "upstream.token.kind="+c.token.Kind, "upstream.token."+c.keys)
			open, _ := startRavencache(b, origin.URL)
			guarded.name, open.name = "token", "open"
			targets := map[server][]string{}
			for viewer := range viewers {
				title := fmt.Sprintf("/%d/", viewer%10)
				token, _ := scheme.Issue(access.Claims{Path: title + "*", Expires: time.Now().Add(time.Hour + time.Duration(viewer)*time.Second)})
				for s, start := range map[server]string{guarded: "/" + c.token.ParameterName() + "=" + access.Escape(token), open: ""} {
					target := fmt.Sprintf("%s%s1200/%d.m4s", start, title, 1+viewer%7)
					if bb.Get(b, s.url+start+title+"m.mpd"); bb.Get(b, s.url+target).Status != http.StatusOK {
						b.Fatal(target, " is refused")
					}
					targets[s] = append(targets[s], target)
				}
			}
			settle(b)
			compare(b, "us", []server{guarded, open}, func(s server) float64 { return load(b, s, 32, cycle(targets[s])).microsPerRequest })
		})
	}
}
