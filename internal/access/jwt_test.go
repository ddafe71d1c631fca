package access

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"testing"
	"time"

	"ravencache/internal/access/accesstest"
)

func TestEveryAlgorithmOfJoseIsAccepted(t *testing.T) {
	algorithms := []string{"HS256", "HS384", "HS512", "RS256", "PS384", "ES256", "ES384", "ES512", "EdDSA"}
	keys, claims := accesstest.NewKeys(t, algorithms...), fmt.Appendf(nil, `{"exp": %d}`, now+1)
	var orders []accesstest.JWT
	for _, algorithm := range algorithms {
		orders = append(orders, accesstest.JWT{Algorithm: algorithm, Claims: claims}, accesstest.JWT{Algorithm: algorithm, Claims: claims, NoKeyID: true})
	}
	ours := gateOf(t)(NewJWT([]byte(keys.Public), nil, nil))
	others := gateOf(t)(NewJWT([]byte(accesstest.NewKeys(t, algorithms...).Public), nil, nil))
	for i, token := range keys.Sign(t, orders...) {
		expect(t, orders[i].Algorithm, verdict(t, ours, "/a", token), allowed)
		expect(t, orders[i].Algorithm+" of another key", verdict(t, others, "/a", token), "signature")
	}
}

func TestClaimsAreEnforcedOrRefuse(t *testing.T) {
	g := jwtGate(t)
	for claim, want := range map[string]string{
		`"sub":"viewer"`: allowed, `"cdniv":1`: allowed, `"cdnistt":0`: allowed, `"plan":"gold"`: allowed,
		`"nbf":2000000000`: allowed, `"nbf":2000000000.5`: "early", `"nbf":1e300`: "early",
		`"iat":2000000030`: allowed, `"iat":2000000061`: "early",
		`"jti":"1"`: "claim", `"cdniip":"x"`: "claim", `"cdnicrit":"x"`: "claim", `"cdniv":2`: "claim",
		`"cdniets":30`: "claim", `"cdnistt":1`: "claim", `"cdnistd":2`: "claim", `"iss":"x"`: "claim", `"aud":"x"`: "claim",
		`"cdniuc":"/a"`: "claim", `"cdniuc":""`: "claim", `"cdniuc":"hash:md5;AA"`: "claim", `"cdniuc":"regex:/x)|(.*"`: "claim",
		`"cdniuc":null`: "claim",
		`"cdniuc":"regex:` + strings.Repeat("(abc){1000}", 4) + `"`: "claim",
		`"cdniuc":7`: "malformed", `"exp":1`: "malformed", `"nbf":"soon"`: "malformed",
	} {
		expect(t, claim, verdict(t, g, "/a", jwtWith(claim)), want)
	}
	for claims, want := range map[string]string{
		`{}`: "claim", `{"exp":null}`: "claim", `{"EXP":3e9}`: "claim", `{"exp":2000000000}`: "expired", `{"exp":-1e300}`: "expired", `[]`: "malformed",
	} {
		expect(t, claims, verdict(t, g, "/a", signHS256(`{"alg":"HS256"}`, claims)), want)
	}
	expect(t, "a critical header", verdict(t, g, "/a", signHS256(`{"alg":"HS256","crit":["x"],"x":1}`, `{"exp":3e9}`)), "signature")
}

func TestIssuersAndAudiencesMustBeListed(t *testing.T) {
	g := gateOf(t)(NewJWT([]byte(secretSet()), []string{"shop"}, []string{"edge"}))
	for claims, want := range map[string]string{
		`"iss":"shop","aud":"edge"`: allowed, `"iss":"shop","aud":["x","edge"]`: allowed,
		`"iss":"shop"`: "claim", `"aud":"edge"`: "claim", `"iss":"x","aud":"edge"`: "claim", `"iss":"shop","aud":"x"`: "claim",
	} {
		expect(t, claims, verdict(t, g, "/a", jwtWith(claims)), want)
	}
	own, _ := g.scheme.Issue(Claims{Path: "/a", Expires: time.Unix(now+1, 0)})
	expect(t, "its own token", verdict(t, g, "/a", own), allowed)
}

func TestContainers(t *testing.T) {
	g, digest := jwtGate(t), sha256.Sum256([]byte("https://video.example/a/1.m4s?v=1"))
	for _, c := range []struct{ container, target, want string }{
		{"hash:sha-256;" + encode(string(digest[:])), "/a/%31.m4s?v=1", allowed},
		{"hash:sha-256;" + encode(string(digest[:])), "/a/1.m4s?v=2", "scope"},
		{`regex:https://video\.example/a/.*`, "/a/1.m4s?v=1", allowed},
		{`regex:https://other\.example/a/.*`, "/a/1.m4s", "scope"},
		{`regex:[^:]*\://[^/]*/a/[[:digit:]]+\.m4s(\?.*)?`, "/a/12.m4s?v=1", allowed},
		{`regex:^/a/.*$`, "/a/1.m4s", allowed},
		{`regex:/a/.*`, "/b/a/1.m4s", "scope"},
		{`regex:/a/1|/a/2`, "/a/12", "scope"},
		{`regex:.*/a/.*`, "/b/1.m4s?x=/a/", "scope"},
		{`regex:.*/a/.*(\?.*)?`, "/b/1.m4s?x=/a/", "scope"},
		{`regex:.*\.mpd`, "/1.m4s?x=.mpd", "scope"},
		{`regex:/get`, "/get?file=b", "scope"},
		{`regex:/get\?file=a`, "/get?file=a", allowed},
		{`regex:/a/[^/]*`, "/a/b%2fc", "scope"},
	} {
		expect(t, c.container+" for "+c.target, verdict(t, g, c.target, jwtWith(fmt.Sprintf(`"cdniuc":%q`, c.container))), c.want)
	}
}

func TestARememberedDirectoryCoversNoMoreThanThePattern(t *testing.T) {
	for _, c := range []struct{ pattern, allowed, refused string }{
		{`https://video\.example/a/.*`, "/a/b/1", "/ab/1"},
		{`/a/b.*`, "/a/b1", "/a/c1"},
		{`/a/[^/]*`, "/a/1", "/a/b/1"},
		{`/a/($|b).*`, "/a/b", "/a/c"},
		{`/a/|/a/b.*`, "/a/b", "/a/c"},
	} {
		g, token := jwtGate(t), jwtWith(fmt.Sprintf(`"cdniuc":%q`, "regex:"+c.pattern))
		expect(t, c.pattern, verdict(t, g, c.allowed, token)+" "+verdict(t, g, c.refused, token), "allowed scope")
		var tokens Tokens
		tokens.add(token, InHeader)
		_, denial := g.Check(&tokens, Request{Target: c.allowed, Scheme: "https", Host: "other.example", Time: time.Unix(now, 0)})
		if (denial != nil) != strings.HasPrefix(c.pattern, "https") {
			t.Errorf("%s on another host: %v", c.pattern, denial)
		}
	}
}

func TestBadKeySetsAreRefusedWithoutBeingQuoted(t *testing.T) {
	for set, want := range map[string]string{
		`hunter2`:      "not a JSON Web Key Set",
		`{"keys": []}`: "not a JSON Web Key Set",
		`{"keys": [{"kty": "oct", "k": "hunter2!"}]}`:                     "key 1 cannot be read",
		`{"keys": [{"kty": "oct", "k": "hunter22"}]}`:                     "needs 32 bytes",
		`{"keys": [{"kty": "RSA", "n": "hunter22", "e": "AQAB"}]}`:        "needs 2048 bits",
		strings.Replace(secretSet(), `"kty"`, `"alg": "RS256", "kty"`, 1): "alg does not fit",
		strings.Replace(secretSet(), `"kty"`, `"use": "enc", "kty"`, 1):   "for encryption",
	} {
		if _, err := NewJWT([]byte(set), nil, nil); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", set, err, want)
		}
	}
}

func FuzzJWT(f *testing.F) {
	good := jwtWith(`"cdniuc":"regex:/a/.*"`)
	f.Add(good, `{"exp":3e9,"cdniuc":"regex:/a/(b|c)*","aud":[]}`)
	f.Add(encode(`{"alg":"none"}`)+"."+encode(`{"exp":3e9}`)+".", `{"exp":1}`)
	g := jwtGate(f)
	f.Fuzz(func(t *testing.T, token, claims string) {
		if verdict(t, g, "/b", token) == allowed {
			t.Errorf("%q was accepted without the key", token)
		}
		if verdict(t, g, "/a/b", signHS256(`{"alg":"HS256"}`, claims)) == allowed && !strings.Contains(claims, "exp") && !strings.Contains(claims, `\u`) {
			t.Errorf("%q was accepted without an expiry", claims)
		}
	})
}

func FuzzKeySet(f *testing.F) {
	f.Add(secretSet())
	f.Add(`{"keys": [{"kty": "EC", "crv": "P-256", "x": "AA", "y": "AA"}, {"kty": "OKP", "crv": "Ed25519", "x": "AA"}]}`)
	f.Fuzz(func(t *testing.T, set string) {
		keys, err := readKeys([]byte(set))
		for _, key := range keys {
			if _, isSecret := key.Key.([]byte); err == nil && isSecret != strings.HasPrefix(string(key.algorithms[0]), "HS") {
				t.Errorf("a key of type %T may be used for %v", key.Key, key.algorithms)
			}
		}
	})
}
