package site

import (
	"testing"

	"ravencache/internal/config"
)

func guarded(name, prefix string, hosts ...string) config.Site {
	token := config.Token{Kind: config.TokenEdgeAuth, Name: "t", Keys: []config.Secret{"0badc0de"}}
	return config.Site{Name: name, Prefix: prefix, Hosts: hosts, Upstream: config.Upstream{Token: token}}
}

func TestTheMostExactHostWins(t *testing.T) {
	table := tableOf(t, "", config.Site{Name: "any", Prefix: "/a/"}, config.Site{Name: "wide", Prefix: "/a/", Hosts: []string{"*.example"}},
		config.Site{Name: "narrow", Hosts: []string{"*.video.example"}}, config.Site{Name: "named", Hosts: []string{"a.video.example"}})
	for host, want := range map[string]string{
		"A.video.example.:80": "named", "b.c.Video.example": "narrow", "video.example": "wide", "myvideo.example": "wide", "example": "any",
	} {
		if got := table.Match(host, "/a/1").Name; got != want {
			t.Errorf("%s goes to %s, want %s", host, got, want)
		}
	}
}

func TestNoSpellingReachesAGuardedPrefixThroughAnOpenSite(t *testing.T) {
	table := tableOf(t, "", config.Site{Name: "open"}, guarded("paid", "/paid/"), config.Site{Name: "trailers", Prefix: "/paid/trailers/"})
	for target, evades := range map[string]bool{
		"/%70aid/a": true, "//paid/a": true, "/./paid/a": true, "/x/../paid/a": true, "/paid%2fa": true, `/paid\a`: true, "/PAID/a": true,
		"/paid;x/a": true, "/paid/trailers/../a": true, "/paid/a#/../../x": true,
		"/paid/a": false, "/paid/trailers/a": false, "/paidfor/a": false, "/free/a%20b?x=/paid/": false,
	} {
		if got := table.Evaded(table.Match("edge", target), "edge", target) != nil; got != evades {
			t.Errorf("%s evades: %v", target, got)
		}
	}
}

func TestATokenGoesOnlyIntoURLsOfTheNode(t *testing.T) {
	for publicURL, cases := range map[string]map[string]string{
		"": {
			"/a/1": "/t=X/a/1", "http://edge:8080/a?b": "http://edge:8080/t=X/a?b", "//EDGE:8080": "//EDGE:8080/t=X/",
			"http://named.example:8080/a": "http://named.example:8080/t=X/a",
			"a/1":                         "", "http://edge:9090/a": "", "http://named.example/a": "", "http://ads.example:8080/a": "", `/\ads.example/a`: "",
			"http://edge:8080@ads.example/a": "", "http://edge:8080.ads.example/a": "", "skd://edge:8080/key": "",
		},
		"https://cdn.example/edge": {
			"https://cdn.example/edge/a": "https://cdn.example/edge/t=X/a", "/edge/a": "/edge/t=X/a", "/shop/a": "", "https://cdn.example/shop": "",
		},
	} {
		table := tableOf(t, publicURL, guarded("any", ""), guarded("named", "", "*.example", "named.example"))
		from := table.Named("any")
		for reference, want := range cases {
			if got, ok := table.WithToken(from, table.RootOf(from, "http", "edge:8080"), reference, "/t=X"); ok != (want != "") || ok && got != want {
				t.Errorf("%s: %q, %v; want %q", reference, got, ok, want)
			}
		}
	}
}
