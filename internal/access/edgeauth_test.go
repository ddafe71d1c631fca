package access

import (
	"encoding/hex"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"ravencache/internal/access/accesstest"
)

func TestTokensOfAkamaiEdgeAuthAreAcceptedInEverySpelling(t *testing.T) {
	const target = "/films/caf%C3%A9/a~1.m4s"
	orders := []accesstest.EdgeAuth{
		{ACL: []string{"/*"}},
		{ACL: []string{"/live/*", "/films/café/???.m4s"}, StartTime: now},
		{ACL: []string{"/films/caf%c3%a9/*"}, IP: "192.0.2.7", SessionID: "s1", Payload: "a=b"},
		{ACL: []string{"/films/*"}, IP: "::ffff:192.0.2.7", Payload: "a b/~*", EscapeEarly: true},
		{URL: target},
		{URL: target, EscapeEarly: true},
	}
	for _, options := range [][2]string{{"", ""}, {"sha1", "pepper"}, {"md5", ""}} {
		for i := range orders {
			orders[i].Key, orders[i].EndTime, orders[i].Algorithm, orders[i].Salt = edgeKey, now+1, options[0], options[1]
		}
		g := gateOf(t)(NewEdgeAuth([]string{"0badc0de", edgeKey}, options[0], options[1]))
		for _, token := range accesstest.SignEdgeAuth(t, orders...) {
			spellings := []string{target + "?token=" + token, target + "?token=" + url.PathEscape(token), "/token=" + Escape(token) + target}
			if !strings.Contains(token, "?") {
				spellings = append(spellings, "/token="+token+target)
			}
			for _, sent := range spellings {
				pass, denial := admitAt(g, sent, nil, now)
				if denial == nil { // and again in the form to which the node redirects
					pass, denial = admitAt(g, g.Segment(pass)+target, nil, now)
				}
				if denial != nil || pass.Target != target {
					t.Errorf("%s: %v, target %q", sent, denial, pass.Target)
				}
			}
			expect(t, token+" elsewhere", fmt.Sprint(verdict(t, g, "/other", token) == allowed), fmt.Sprint(strings.Contains(token, "acl=/*")))
		}
	}
}

func signFields(g *Gate, fields string) string {
	s := g.scheme.(*edgeAuth)
	return fields + signatureField + hex.EncodeToString(s.sign(s.keys[0], fields))
}

func TestEdgeAuthFields(t *testing.T) {
	g := edgeGate(t)
	for fields, want := range map[string]string{
		"exp=2000000001~acl=/a":                 allowed,
		"ip=192.0.2.0/24~exp=2000000001~acl=/a": allowed,
		"ip=192.0.2.8~exp=2000000001~acl=/a":    "address",
		"ip=~exp=2000000001~acl=/a":             "malformed",
		"exp=2000000000~acl=/a":                 "expired",
		"st=2000000001~exp=2000000009~acl=/a":   "early",
		"exp=2000000001~acl=/a/*":               "scope",
		"exp=2000000001~acl=":                   "scope",
		"acl=/a":                                "claim",
		"exp=2000000001~acl=/a~geo=NL":          "claim",
		"exp=2000000001~url=/a":                 "claim",
		"exp=-1~acl=/a":                         "malformed",
		"exp=2000000001~acl=/b~data=x~acl=/*":   "malformed",
	} {
		expect(t, fields, verdict(t, g, "/a", signFields(g, fields)), want)
	}
	good := signFields(g, "exp=2000000001~acl=/b")
	expect(t, "a shorter hmac", verdict(t, g, "/b", good[:len(good)-2]), "signature")
	expect(t, "a field after the hmac", verdict(t, g, "/a", good+"~acl=/*"), "malformed")
}

func FuzzEdgeAuth(f *testing.F) {
	g := edgeGate(f)
	f.Add(signFields(g, "exp=2000000001~acl=/a/*"), "ip=::1~st=1~exp=3000000000~acl=/a/*!/b?~id=1")
	f.Fuzz(func(t *testing.T, token, fields string) {
		if verdict(t, g, "/b", token) == allowed {
			t.Errorf("%q was accepted without the key", token)
		}
		if verdict(t, g, "/a/b", signFields(g, fields)) == allowed && !strings.Contains(fields, "exp=") {
			t.Errorf("%q was accepted without an expiry", fields)
		}
	})
}

func FuzzWildcards(f *testing.F) {
	f.Add("/a/*/?*.m4s", "/a/b/c/1.m4s")
	f.Add("*a*", "*b")
	f.Fuzz(func(t *testing.T, pattern, text string) {
		pattern, text = normalEscapes(pattern), normalEscapes(text)
		like, err := regexp.Compile("^" + strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(pattern)) + "$")
		if err == nil && !strings.Contains(pattern, `\`) && like.MatchString(text) != matchesWildcards(pattern, text) {
			t.Errorf("%q on %q: %v", pattern, text, matchesWildcards(pattern, text))
		}
	})
}
