package site

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"ravencache/internal/config"
	"ravencache/internal/stats"
)

func overlappingSites(t *testing.T) *Table {
	c := config.Defaults()
	c.PublicURL, c.Cache.IgnoreQuery = "https://cdn.test/edge", []string{"tok"}
	c.Sites = []config.Site{
		{Name: "any", Origins: []string{"https://one.example"}},
		{Name: "twin", Hosts: []string{"twin.test"}, Origins: []string{"https://other.example", "https://one.example/mirror"}},
		{Name: "tv", Prefix: "/tv/", StripPrefix: true, Origins: []string{"http://live.example/out"}},
		{Name: "named", Prefix: "/p/", StripPrefix: true, Origins: []string{"http://192.0.2.1"}, Upstream: config.Upstream{HostHeader: "inner.test"}},
		{Name: "films", Prefix: "/films/", Origins: []string{"http://live.example"}},
	}
	sites, err := NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	return sites
}

func TestAPurgeCoversEveryURLOfAnObject(t *testing.T) {
	sites := overlappingSites(t)
	for reference, want := range map[string]string{ // a final star marks a prefix
		"/a b?tok=1&CMCD=x&v=2":             "/a%20b?v=2",
		"/a#t=1":                            "/a",
		"http://inner.test/p/a":             "any/p/a named/p/a named/p/p/a",
		"/edge/a":                           "/a /edge/a",
		"https://cdn.test/edge/a":           "any/a",
		"http://CDN.test:80/edge/tv/a#t=5":  "any/tv/a tv/tv/a",
		"https://cdn.test/*":                "any/ films/ named/ tv/",
		"http://twin.test/a":                "twin/a",
		"http://twin.test/*":                "twin/",
		"http://node.test/t*":               "any/t tv/t",
		"http://node.test/%74v/a":           "any/%74v/a tv/tv/a",
		"https://one.example/mirror/a":      "any/mirror/a twin/a",
		"http://one.example/mirror/a":       "any/mirror/a twin/a",
		"https://one.example:443/mir*":      "any/mir twin/",
		"https://one.example/mir":           "any/mir",
		"http://live.example/out/1/*":       "tv/tv/1/",
		"http://live.example/x/../%6fut/1":  "any/x/../%6fut/1 tv/tv/1",
		"http://live.example/films/a/1.m4s": "films/films/a/1.m4s",
		"http://live.example*":              "films/ tv/",
	} {
		start, isPrefix := strings.CutSuffix(reference, "*")
		places, err := sites.Covered(start, isPrefix)
		var got []string
		for _, p := range places {
			if p.Site == nil {
				got = append(got, p.Target)
			} else {
				got = append(got, p.Site.Name+p.Target)
			}
		}
		if slices.Sort(got); strings.Join(got, " ") != want {
			t.Errorf("%s: %v (%v), want %s", reference, got, err, want)
		}
	}
}

func TestAReferenceThatNamesNothingIsRefused(t *testing.T) {
	for _, reference := range []string{"", "films/a", "http:///a"} {
		if _, err := overlappingSites(t).Covered(reference, true); !strings.Contains(fmt.Sprint(err), "give a path") {
			t.Errorf("%q: %v", reference, err)
		}
	}
}

func TestDotSegmentsAreRefusedIfAnyOriginHasABase(t *testing.T) {
	sites := overlappingSites(t)
	for name, want := range map[string]bool{"any": true, "twin": false} {
		if got := sites.Named(name).Takes("/a/../../secret"); got != want {
			t.Errorf("%s: %t", name, got)
		}
	}
}
