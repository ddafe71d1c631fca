package site

import (
	"testing"

	"ravencache/internal/config"
	"ravencache/internal/stats"
)

func tableOf(t testing.TB, publicURL string, sites ...config.Site) *Table {
	c := config.Defaults()
	c.PublicURL, c.Cache.IgnoreQuery, c.Sites = publicURL, []string{"everywhere"}, sites
	for i := range sites {
		sites[i].Origins = []string{"http://origin.example"}
	}
	table, err := NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func ruled(t testing.TB, rules config.Upstream) *Site {
	return tableOf(t, "", config.Site{Name: "s", Upstream: rules}).Named("s")
}

func rewriting(match, with string) config.Upstream {
	return config.Upstream{KeyRewrite: []config.Rewrite{{Match: match, With: with}}}
}

func TestKeysFollowTheSitesRules(t *testing.T) {
	for _, c := range []struct {
		rules       config.Upstream
		target, key string
		hides       bool
	}{
		{config.Upstream{IgnoreQuery: []string{"a"}}, "/x?a=1&everywhere&b=%7e", "s/x?b=%7e", true},
		{config.Upstream{IgnoreQuery: []string{"a"}}, "/x?everywhere=1", "s/x", false},
		{config.Upstream{OnlyQuery: []string{"v"}}, "/x?a=1&v=2&_HLS_msn=3&vv=4", "s/x?v=2&_HLS_msn=3", true},
		{config.Upstream{OnlyQuery: []string{}}, "/x?v=2", "s/x", true},
		{rewriting(`/w\d+_`, "/"), "/a/w12_1.ts?q=/w3_", "s/a/1.ts?q=/w3_", true},
		{rewriting(`^/(\w+)/\d+/`, "${1}/"), "/a/12/1.ts", "s/a/1.ts", true},
		{rewriting(`/w\d+_`, "/"), "/a/1.ts", "s/a/1.ts", false},
	} {
		if s := ruled(t, c.rules); s.Key(c.target) != c.key || s.HidesPartOf(c.target) != c.hides {
			t.Errorf("%s: key %s, hides %v", c.target, s.Key(c.target), s.HidesPartOf(c.target))
		}
	}
}

func TestAKeyGetsTheViewersSessionBack(t *testing.T) {
	for _, c := range []struct {
		rules             config.Upstream
		key, like, target string
	}{
		{rewriting(`^/s/\w+/`, "/"), "s/spy/400/2.m4s", "/s/7f/spy/1200/1.m4s", "/s/7f/spy/400/2.m4s"},
		{rewriting(`/w\d+_`, "/"), "s/a/narrow_2.ts", "/a/w1_wide_1.ts", "/a/w1_narrow_2.ts"},
		{rewriting(`/w\d+_`, "/"), "s/400/1.ts", "/1200/w1_1.ts", "/400/w1_1.ts"},
		{rewriting(`/w\d+_`, "/"), "s/400/init.mp4", "/1200/w1_1.ts", "/400/w1_init.mp4"},
		{rewriting(`_w\d+_`, "_"), "s/c_b4_t2_mpd.m4s", "/c_b12_t1_w77_mpd.m4s", "/c_b4_t2_w77_mpd.m4s"},
		{config.Upstream{OnlyQuery: []string{"v"}}, "s/b?v=1", "/a?v=2&session=7", "/b?v=1&session=7"},
		{config.Upstream{OnlyQuery: []string{}}, "s/b?sig=b", "/a?sig=a&session=7", "/b?sig=b&session=7"},
	} {
		if got := ruled(t, c.rules).TargetFor(c.key, c.like); got != c.target {
			t.Errorf("%s like %s: %s, want %s", c.key, c.like, got, c.target)
		}
	}
}

func TestOnlySettingsThatAreSetChangeTheDigestAndSecretsDoNot(t *testing.T) {
	token := func(key config.Secret) config.Token {
		return config.Token{Kind: config.TokenEdgeAuth, Keys: []config.Secret{key}}
	}
	seen := map[uint64]bool{}
	for _, alike := range [][2]config.Upstream{
		{{}, {IgnoreQuery: []string{}, Token: config.Token{Kind: config.TokenNone}}},
		{{Token: token("0badc0de")}, {Token: token("c0ffee00")}},
		{{RequestHeaders: map[string]config.Secret{"X-Key": "a"}}, {RequestHeaders: map[string]config.Secret{"x-key": "b"}}},
		{{S3: config.S3{SecretKey: "a"}}, {S3: config.S3{SecretKey: "b"}}},
		{{OnlyQuery: []string{"a", "b"}}, {OnlyQuery: []string{"b", "a"}}},
		{{OnlyQuery: []string{}}, {OnlyQuery: []string{}}},
		{{KeepCookies: []string{}}, {KeepCookies: []string{}}},
		{rewriting("a", "b"), rewriting("a", "b")},
		{rewriting("a", "c"), rewriting("a", "c")},
	} {
		digest := ruled(t, alike[0]).Digest
		if digest != ruled(t, alike[1]).Digest || seen[digest] {
			t.Errorf("%+v", alike)
		}
		seen[digest] = true
	}
}
