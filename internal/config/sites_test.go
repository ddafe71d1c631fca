package config

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

const site = "[[site]]\nprefix = \"/a\"\norigins = [\"http://a\"]\n"

func TestMistakesInSitesAndInFrontNameTheirLineKeyAndRemedy(t *testing.T) {
	for text, want := range map[string]string{
		site + `hosts = ["a.*.example"]`:                                                     `:5: site[1].hosts: "a.*.example": write a host name`,
		site + `key_rewrite = [{ match = '(', with = "/" }]`:                                 `:5: site[1].key_rewrite[1].match: error parsing regexp`,
		site + `key_rewrite = [{ with = "/" }]`:                                              `:5: site[1].key_rewrite[1].match: it must match some text`,
		site + `key_rewrite = [{ match = '(a)', with = "$1_" }]`:                             `:5: site[1].key_rewrite[1].with: match has no group "1_"`,
		site + `key_rewrite = "a"`:                                                           `:5: site[1].key_rewrite: this key takes a list such as [{`,
		site + "[[site.key_rewrite]]\nmatch = 'a'\n[[site.key_rewrite]]\nmatch = '['":        `:8: site[1].key_rewrite[2].match: `,
		site + `only_query = ["v=1"]`:                                                        `:5: site[1].only_query: "v=1" is not a parameter's name`,
		site + "strip_cookies = true\nkeep_cookies = [\"a\"]":                                `:6: site[1].keep_cookies: strip_cookies removes these too`,
		site + `force_segment_ttl = 60`:                                                      `:5: site[1].force_segment_ttl: this key takes a span of time`,
		site + `follow_redirects = ["store.example"]`:                                        `:5: site[1].follow_redirects: write a URL`,
		site + `retry_statuses = [200]`:                                                      `:5: site[1].retry_statuses: 200 is not an error status`,
		site + `request_headers = { Host = "hunter2" }`:                                      `:5: site[1].request_headers.Host: set host_header`,
		site + `request_headers = { X-Key = "hunter2\n" }`:                                   `:5: site[1].request_headers.X-Key: write the value on one line`,
		site + `request_headers = "hunter2"`:                                                 `:5: site[1].request_headers: this key takes a table`,
		site + `request_header_files = { X-Key = "/no/such" }`:                               `:5: site[1].request_header_files.X-Key: open /no/such`,
		site + `s3 = { access_key = "a", secret_key = "hunter2" }`:                           `:5: site[1].s3.region: name the bucket's region`,
		site + `s3 = { region = "r", access_key = "hunter2" }`:                               `:5: site[1].s3.secret_key: set secret_key or`,
		site + `s3 = { region = "r", secretkey = "hunter2" }`:                                `unknown key; did you mean "site.s3.secret_key"?`,
		site + `token = { name = "t" }`:                                                      `:5: site[1].token.kind: "" is not one of jwt, edgeauth, none`,
		site + `token = "hunter2"`:                                                           `:5: site[1].token: this key takes a table`,
		site + `token = { kind = "jwt" }`:                                                    `:5: site[1].token.jwks_file: name a file`,
		site + `token = { kind = "jwt", keys = ["hunter2"] }`:                                `:5: site[1].token.keys: kind "jwt" does not use this key`,
		site + "[site.token]\nkind = \"edgeauth\"\nkeys = [\"hunter2\"]":                     `:7: site[1].token.keys: key 1 must be an even number of hexadecimal digits`,
		"[upstream]\ntoken = { kind = \"edgeauth\", name = \"a/b\", keys = [\"0badc0de\"] }": `:3: upstream.token.name: use up to 64`,
		"[server]\ntrusted_proxies = [\"192.0.2.0/33\"]":                                     `:3: server.trusted_proxies: "192.0.2.0/33" is not a range`,
		"[server]\nproxy_protocol = true":                                                    `:3: server.proxy_protocol: list the balancers`,
		"[server]\nhealth_path = \"ready\"":                                                  `:3: server.health_path: write a path`,
		"[[tls.certificate]]\ncert_file = \"/no/such\"":                                      `:3: tls.certificate[1].cert_file: cert_file and key_file must hold`,
		"[[tls.certificate]]\n" + site + `retry_statuses = [1]`:                              `:6: site[1].retry_statuses: `,
	} {
		_, err := Load(Sources{File: write(t, origin+text)})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestASiteInheritsWhatItLeavesOut(t *testing.T) {
	c := mustLoad(t, Sources{
		File: write(t, origin+site+"keep_cookies = []\nrequest_headers = {}\ntoken = { kind = \"none\" }\n"),
		Sets: []string{
			"upstream.keep_cookies=session", "upstream.retry_statuses=403,404", `upstream.key_rewrite=[{ match = '/w\d', with = "/" }]`,
			"upstream.token.kind=edgeauth", "upstream.token.keys_file=" + write(t, "0badc0de\r\nc0ffee00\r\n"),
			fmt.Sprintf("upstream.request_header_files={ X-Key = %q }", write(t, "hunter2\n")), "server.trusted_proxies=192.0.2.0/24,::1",
		},
	})
	own, top := c.AllSites()[0], c.AllSites()[1]
	if own.KeepCookies == nil || len(own.KeepCookies)+len(own.RequestHeaders) > 0 || own.Token.IsRequired() || len(own.RetryStatuses) != 2 || own.KeyRewrite[0].Match != `/w\d` {
		t.Errorf("the site has %+v", own)
	}
	if top.KeepCookies[0] != "session" || top.RequestHeaders["X-Key"] != "hunter2" || top.Token.Keys[1] != "c0ffee00" || top.OnlyQuery != nil {
		t.Errorf("the origin has %+v", top)
	}
	if shown := fmt.Sprintf("%+v", c); strings.Contains(shown, "hunter2") || strings.Contains(shown, "c0ffee") {
		t.Errorf("a secret shows in %s", shown)
	}
	for address, want := range map[string]bool{"192.0.2.9": true, "::ffff:192.0.2.9": true, "::1": true, "192.0.3.9": false} {
		if c.Server.TrustedProxies.Contains(netip.MustParseAddr(address)) != want {
			t.Errorf("%s is trusted: %v", address, !want)
		}
	}
}

func TestAWayRoundATokenIsWarnedOf(t *testing.T) {
	for sites, warned := range map[[2]string]bool{
		{`prefix = "/paid/"`, `origins = ["http://a"]`}:                                            false,
		{`hosts = ["paid.example"]`, `origins = ["http://b"]`}:                                     false,
		{`hosts = ["paid.example"]`, "prefix = \"/free/\"\norigins = [\"http://a\"]"}:              false,
		{`hosts = ["paid.example"]`, `origins = ["http://a"]`}:                                     true,
		{`prefix = "/paid/"`, "hosts = [\"free.example\"]\norigins = [\"http://a\"]"}:              true,
		{`prefix = "/paid/"`, "prefix = \"/all/\"\nstrip_prefix = true\norigins = [\"http://a\"]"}: true,
	} {
		text := "[[site]]\norigins = [\"http://a\"]\ntoken = { kind = \"edgeauth\", keys = [\"0badc0de\"] }\n" + sites[0] + "\n[[site]]\n" + sites[1]
		if warnings := mustLoad(t, Sources{File: write(t, text)}).Warnings(); (warnings != nil) != warned {
			t.Errorf("%q: %q", sites, warnings)
		}
	}
}

func TestAnOriginThatNamesAPlaylistIsWarnedOf(t *testing.T) {
	warnings := mustLoad(t, Sources{Sets: []string{"origin=https://origin.example/a/master.m3u8"}}).Warnings()
	if len(warnings) != 1 || !strings.Contains(warnings[0], "names a playlist") {
		t.Errorf("%q", warnings)
	}
}
