package site

import (
	"path"
	"strings"
	"testing"

	"ravencache/internal/config"
	"ravencache/internal/stats"
)

func table(t testing.TB, publicURL string) *Table {
	c := config.Defaults()
	c.PublicURL, c.Cache.IgnoreQuery = publicURL, []string{"tok"}
	c.Sites = []config.Site{
		{Name: "any", Origins: []string{"https://a.example", "http://b.example:81"}},
		{Name: "tv", Prefix: "/tv/", StripPrefix: true, Origins: []string{"http://live.example/out/"}},
		{Name: "named", Hosts: []string{"named.test"}, Origins: []string{"http://192.0.2.1"}, Upstream: config.Upstream{HostHeader: "inner.example"}},
	}
	sites, err := NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	return sites
}

func TestOriginURLsMapToTheNode(t *testing.T) {
	sites := table(t, "")
	for absolute, want := range map[string]string{
		"https://a.example/x/$Number$?a=b": "http://edge:8080/x/$Number$?a=b",
		"HTTPS://A.example:443/x":          "http://edge:8080/x",
		"//b.example:81":                   "http://edge:8080",
		"http://live.example/out/1/":       "http://edge:8080/tv/1/",
		"http://inner.example/x":           "http://named.test:8080/x",
		"http://a.example/x":               "",
		"https://a.example.evil.test/x":    "",
		"https://a.example@evil.test/x":    "",
		"http://live.example/outside":      "",
		"/x?next=https://a.example/":       "",
	} {
		if got, _ := sites.ToNode(sites.Named("any"), "http", "edge:8080", absolute); got != want {
			t.Errorf("%s: %q, want %q", absolute, got, want)
		}
	}
	public := table(t, "https://cdn.test/")
	if got, _ := public.ToNode(public.Named("any"), "http", "edge", "https://a.example/x"); got != "https://cdn.test/x" {
		t.Errorf("with a public URL: %s", got)
	}
}

func TestIndexedURLsAreKeyedAsPlayersRequestsAre(t *testing.T) {
	sites := table(t, "https://cdn.test")
	for absolute, want := range map[string]string{
		IndexURL("any/a?tok=1&b"): "any/a?b",
		IndexURL("any/tv/1"):      "tv/tv/1",
		IndexURL("named/tv/1"):    "named/tv/1",
		"https://cdn.test/a":      "any/a",
		"https://named.test/a":    "named/a",
		"https://else.test/a":     "",
	} {
		if got, _ := sites.IndexKey(absolute); got != want {
			t.Errorf("%s: %q, want %q", absolute, got, want)
		}
	}
	if got := sites.Named("any").TargetFor("any/b?x=1", "/a?tok=9&y=2"); got != "/b?x=1&tok=9" {
		t.Errorf("a sibling's target: %s", got)
	}
}

func FuzzTargetsStayInTheirSite(f *testing.F) {
	sites := table(f, "")
	f.Add("/tv/a?CMCD=x&b")
	f.Add("//evil.test/a")
	f.Fuzz(func(t *testing.T, target string) {
		sites.fromOrigin(nil, target)
		s, sent := sites.Match("edge", target), WithoutCMCD(target)
		if !strings.Contains(target, "CMCD") && sent != target {
			t.Fatalf("%q became %q", target, sent)
		}
		file, _, _ := strings.Cut(sent, "?")
		if s != nil && s.prefix != "" && !strings.HasPrefix(path.Clean(file)+"/", s.prefix+"/") {
			t.Fatalf("%q leaves %s", target, s.prefix)
		}
		_, _ = sites.Covered(target, true)
	})
}
